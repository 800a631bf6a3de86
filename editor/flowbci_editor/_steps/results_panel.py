"""How good a calibration is: the verdict, the figures beside chance, and the pictures."""

from __future__ import annotations

import math
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QGridLayout, QWidget

from flowbci import REST, Evaluation, Figures, SignalInfo
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._running.controller import Results
from flowbci_editor._steps.page import fill_table, heading, plain_table
from flowbci_editor._steps.trade_off import TradeOff
from flowbci_editor._theme import theme
from flowbci_editor._widgets import button, column, label, row, show_problems
from flowbci_editor.windows import TopographyWindow
from flowbci_nodes.displays import Topography

_FIGURES = {
    "hit_rate": ("Hits", "{:.0%}"),
    "false_per_minute": ("False commands a minute", "{:.1f}"),
    "delay": ("Delay", "{:.1f} s"),
}


class ResultsPanel(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._results = document, None
        self.verdict, self.method = heading(scale=1.15), label(wrap=True, muted=True)
        self.figures, self.confusion, self.curve = plain_table(), plain_table(), TradeOff()
        self.choice, self.warning = label(wrap=True), label(wrap=True)
        self.reset_button = button("Let training choose", lambda: self._set_threshold(edits.UNSET))
        self.curve.moved.connect(self._describe)
        self.curve.chosen.connect(self._set_threshold)
        self.patterns: QWidget = QWidget()
        grid = QGridLayout()
        grid.addLayout(column(label("Figures", bold=True), self.figures), 0, 0)
        title = label("What was intended, and what came", bold=True)
        grid.addLayout(column(title, self.confusion), 0, 1)
        title = label("Drag the dot to set the threshold", bold=True)
        grid.addLayout(column(row(title, None, self.reset_button), self.curve, self.choice), 1, 0)
        title = label("Where on the head the decoder looks", bold=True)
        self._pattern_column = column(title, self.patterns)
        grid.addLayout(self._pattern_column, 1, 1)
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(12)
        for table in (self.figures, self.confusion):
            table.setFixedHeight(5 * (table.fontMetrics().height() + 10) - 8)
        self.setLayout(column(self.warning, self.verdict, self.method, grid, spacing=6))

    def show_results(self, results: Results, is_current: bool) -> None:
        stale = "The recordings or the settings have changed since this test. Train again."
        show_problems(self.warning, "" if is_current else stale)
        setting, threshold = self._document.threshold_setting, self._document.threshold
        self.curve.setEnabled(is_current and bool(setting))
        self.curve.show_curve(results.curve, results.evaluation.figures, threshold)
        self.reset_button.setEnabled(threshold is not None)
        if threshold is None and results.tested_threshold is None:
            self.choice.setText("Training chose the threshold.")
        elif threshold == results.tested_threshold:
            self.choice.setText(f"You have set the threshold to {threshold:.3g}.")
        elif found := [figures for level, figures in results.curve if level == threshold]:
            self._describe(threshold or 0.0, found[0])
        else:
            self.choice.setText("The threshold has changed since this test.")
        if results is not self._results:
            self._results = results  # type: ignore[assignment]
            self._show_figures(results.evaluation)
            self._show_confusion(results.evaluation)
            self._show_patterns(results.evaluation)

    def _show_figures(self, evaluation: Evaluation) -> None:
        figures = evaluation.figures
        self.verdict.setText(evaluation.verdict)
        self.method.setText(f"{figures.attempts} attempts, {evaluation.method} ({figures.data}).")
        rows = []
        for name, (title, form) in _FIGURES.items():
            value, low, high, chance = (
                "" if math.isnan(x) else form.format(x) for x in evaluation.estimates[name]
            )
            rows.append([title, value or "not measured", low and f"{low} to {high}", chance])
        fill_table(self.figures, ["", "Result", "95% range", "By chance"], rows)
        header: Any = self.figures.horizontalHeader()
        header.setSectionResizeMode(0, header.ResizeMode.ResizeToContents)

    def _show_confusion(self, evaluation: Evaluation) -> None:
        table, answers = evaluation.confusion, list(next(iter(evaluation.confusion.values())))
        titles = ["Intended", *("no command" if name == REST else name for name in answers)]
        rows = [[name, *map(str, counts.values())] for name, counts in table.items()]
        fill_table(self.confusion, titles, rows)
        for line, (intended, counts) in enumerate(table.items()):
            for place, (answer, count) in enumerate(counts.items(), 1):
                item: Any = self.confusion.item(line, place)
                colour = QColor(theme().good if answer == intended else theme().error)
                colour.setAlphaF(0.5 * count / max(1, sum(counts.values())))
                item.setBackground(colour)
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)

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
            words = "This decoder has no spatial filter to draw. The report shows what it goes by."
            self.patterns = label(words, wrap=True, muted=True)
        self._pattern_column.addWidget(self.patterns, 1)

    def _describe(self, threshold: float, figures: Figures) -> None:
        cost = (
            f"{figures.false_per_minute:.1f} false commands a minute"
            if figures.rest_seconds
            else f"a delay of {figures.delay:.1f} s"
        )
        self.choice.setText(
            f"A threshold of {threshold:.3g} gives {figures.hit_rate:.0%} hits and {cost}. You "
            "chose it on these same trials, so expect a little worse."
        )

    def _set_threshold(self, value: Any) -> None:
        self._document.remember(picked=None if value is edits.UNSET else value)
        self._document.set_threshold(value)
