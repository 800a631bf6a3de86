"""How good a calibration is: the verdict, the figures beside chance, and the pictures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QWidget

from flowbci import REST, Evaluation, SignalInfo
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._messages import threshold_text
from flowbci_editor._running.results import Results
from flowbci_editor._steps.page import heading
from flowbci_editor._steps.result_plots import CoursePlot, RocPlot
from flowbci_editor._steps.trade_off import TradeOff
from flowbci_editor._theme import theme
from flowbci_editor._widgets import Table, button, column, label, row, show_problems
from flowbci_editor.windows import TopographyWindow
from flowbci_nodes.displays import Topography

STALE = "The recordings or the settings have changed since this test. Train again."
_OTHER_THRESHOLD = "The threshold has changed since this test. Train again."
_FIGURES = {
    "self-paced": {
        "hit_rate": ("Hits", "{:.0%}"),
        "false_per_minute": ("False commands a minute", "{:.1f}"),
        "delay": ("Delay", "{:.1f} s"),
    },
    "cued": {
        "accuracy": ("Balanced accuracy", "{:.0%}"),
        "auc": ("AUC", "{:.2f}"),
        "answered": ("Trials answered", "{:.0%}"),
    },
    "continuous": {
        "r2": ("Variance explained (R²)", "{:.2f}"),
        "correlation": ("Correlation", "{:.2f}"),
        "lag": ("Lag", "{:.2f} s"),
    },
}
# The rows of the confusion matrix that show without scrolling.
_MOST_ROWS = 8
_MOST_COLUMNS = 7


def _section(title: str, *parts: Any, beside: QWidget | None = None) -> QWidget:
    widget = QWidget()
    widget.setLayout(column(row(label(title, bold=True), None, beside), *parts))
    return widget


class ResultsPanel(QWidget):
    """All that it shows is read from `Results.evaluation`, also while the dot is dragged."""

    #: The user has let go of the dot at a threshold, or has given up their own with UNSET.
    threshold_chosen = pyqtSignal(object)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._shown = document, tuple[Any, ...]()
        self.verdict, self.method = heading(scale=1.15), label(wrap=True, muted=True)
        self.figures, self.confusion, self.curve = Table(3), Table(_MOST_ROWS), TradeOff()
        self.choice, self.warning = label(wrap=True), label(wrap=True)
        self.reset_button = button("Reset", lambda: self.threshold_chosen.emit(edits.UNSET))
        self.reset_button.setToolTip("Go back to the threshold of the graph, or of training")
        self._results: Results | None = None
        # The mouse may move faster than the figures can be worked out.
        self._dragged = QTimer(self)
        self._dragged.setSingleShot(True)
        self._dragged.timeout.connect(self._follow_dot)
        self.curve.moved.connect(self._dragged.start)
        self.curve.chosen.connect(self._dragged.stop)
        self.curve.chosen.connect(self.threshold_chosen.emit)
        self.patterns, self.plot = QWidget(), QWidget()
        self._threshold_section = _section(
            "Hits at each threshold", [self.curve], self.choice, beside=self.reset_button
        )
        self._confusion_section = _section("What was intended, and what came", self.confusion)
        self._pattern_section: Any = _section("Where on the head the decoder looks")
        self._left = column(_section("Figures", self.figures), [self._threshold_section], spacing=8)
        self._left.setAlignment(Qt.AlignmentFlag.AlignTop)
        right = column(self._confusion_section, [self._pattern_section], spacing=8)
        halves = row([self._left], [right], spacing=12)
        right.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._body = column(self.warning, self.verdict, self.method, [halves], spacing=6)
        self.setLayout(self._body)

    def show_results(self, results: Results, is_current: bool) -> None:
        document, survey = self._document, self._document.survey
        self._results, is_own = results, document.setup.get("threshold") is not None
        threshold = survey.settings[survey.threshold] if survey and survey.threshold else None
        is_followed = is_current and results.move_to(threshold)
        can_drag = is_current and bool(document.threshold_setting)
        self.curve.setEnabled(can_drag)
        self.reset_button.setEnabled(is_own)
        show_problems(
            self.warning, "" if is_followed else _OTHER_THRESHOLD if is_current else STALE
        )
        if not is_followed:
            source = "These figures are for a threshold of"
        else:
            source = (
                "You have set the threshold to" if is_own else "The graph sets the threshold to"
            )
        self._show(results, source, " Drag the dot to change it." if can_drag else "")

    def _follow_dot(self) -> None:
        if self._results and self._results.move_to(self.curve.threshold):
            self._show(self._results, "Let go to set the threshold to")

    def _show(self, results: Results, source: str, advice: str = "") -> None:
        self.curve.show_curve(results.curve, results.evaluation.figures, results.threshold)
        if results.threshold is None:
            self.choice.setText(f"Training chose the threshold.{advice}")
        else:
            self.choice.setText(f"{source} {threshold_text(results.threshold)}.{advice}")
        has_curve = results.tested.figures.task == "self-paced" and bool(self.curve.points)
        self._threshold_section.setVisible(has_curve)
        if self._shown != (shown := (results.evaluation, results.tested, theme())):
            self._show_figures(results.evaluation)
            self._show_confusion(results.evaluation)
            if self._shown[1:] != shown[1:]:  # the threshold has no bearing on these
                self._show_plot(results.tested)
                self._show_patterns(results.tested)
            self._shown = shown

    def _show_figures(self, evaluation: Evaluation) -> None:
        figures = evaluation.figures
        self.verdict.setText(evaluation.verdict)
        self.method.setText(f"{evaluation.extent}, {evaluation.method} ({figures.data}).")
        rows = []
        for name, (title, form) in _FIGURES[figures.task].items():
            value, low, high, chance = (
                "" if math.isnan(x) else form.format(x) for x in evaluation.estimates[name]
            )
            rows.append([title, value or "not measured", low and f"{low} to {high}", chance])
        self.figures.fill(["", "Result", "95% range", "Chance"], rows)

    def _show_confusion(self, evaluation: Evaluation) -> None:
        table, answers = evaluation.confusion, next(iter(evaluation.confusion.values()), {})
        self._confusion_section.setVisible(bool(table))
        if len(answers) > _MOST_COLUMNS:
            self._list_confusion(table)
            return
        titles = ["Intended", *("nothing" if name == REST else name for name in answers)]
        rows = [[name, *map(str, counts.values())] for name, counts in table.items()]
        self.confusion.fill(titles, rows, Qt.AlignmentFlag.AlignHCenter)
        for line, (intended, counts) in enumerate(table.items()):
            for place, (answer, count) in enumerate(counts.items(), 1):
                item: Any = self.confusion.item(line, place)
                colour = QColor(theme().good if answer == intended else theme().error)
                colour.setAlphaF(0.5 * count / max(1, sum(counts.values())))
                item.setBackground(colour)

    def _list_confusion(self, table: Mapping[str, Mapping[str, int]]) -> None:
        """The matrix of a speller would be too wide, and nearly empty."""
        rows = []
        for intended, counts in table.items():
            others = (
                f"{'nothing' if name == REST else name} ({count})"
                for name, count in counts.items()
                if count and name != intended
            )
            right = f"{counts.get(intended, 0)} of {sum(counts.values())}"
            rows.append([intended, right, ", ".join(others)])
        self.confusion.fill(["Intended", "Right", "Came instead"], rows)

    def _show_plot(self, evaluation: Evaluation) -> None:
        self.plot.hide()
        self.plot.deleteLater()
        if courses := evaluation.courses():
            self.plot = _section("What was measured, and what was estimated", [CoursePlot(courses)])
            self._body.addWidget(self.plot, 2)
        elif curves := evaluation.roc_curves():
            self.plot = _section("How well the scores tell the classes apart", [RocPlot(curves)])
            self._left.addWidget(self.plot, 1)
        else:
            self.plot = QWidget()

    def _show_patterns(self, evaluation: Evaluation) -> None:
        self.patterns.hide()
        self.patterns.deleteLater()
        patterns = []
        for pattern in evaluation.patterns:
            node, _, number = pattern.source.replace("\n", " ").rpartition(" ")
            patterns.append(pattern._replace(source=f"{node.partition('/')[0]} {number}"))
        info = SignalInfo(channels=tuple(p.source for p in patterns), patterns=tuple(patterns))
        vars(display := Topography()).update(signal=info)
        if heads := display.snapshot():
            self.patterns = window = TopographyWindow(display)
            window.refresh(heads)
        else:
            words = "This decoder has no spatial filter that can be drawn on a head."
            self.patterns = label(words, wrap=True, muted=True)
            self.patterns.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._pattern_section.layout().addWidget(self.patterns, 1)
        self._pattern_section.setVisible(bool(heads or evaluation.confusion))
