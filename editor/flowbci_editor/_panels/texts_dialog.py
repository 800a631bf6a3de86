"""The form in which the texts on the person's screen are put into their language."""

from __future__ import annotations

import contextlib

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from flowbci import Display, FlowbciError, Graph, GraphError
from flowbci.labels import (
    FLASH,
    NONTARGET_CLASS,
    REST,
    SHOW_TEXT,
    TARGET_CLASS,
    is_plain,
)
from flowbci_editor._document.document import Document
from flowbci_editor._messages import capitalised
from flowbci_editor._running.viewers import viewer_for
from flowbci_editor._screen.covers import TEXTS
from flowbci_editor._widgets import button, column, label, ok_and_cancel, row, show_problems

_HELP = (
    "Write what the person should read in place of each text, or leave it empty to keep the text. "
    "{1} and {2} stand for names and numbers. The translations are saved with the graph."
)


def texts_of(document: Document) -> list[str]:
    """What the person may be shown: the instruction, the screens' own words, and the cues'."""
    instruction, labels, words = "", list[str](), list[str]()
    if document.survey:
        with contextlib.suppress(FlowbciError):
            instruction, _, cues = document.survey.calibration()
            labels = [cue.label for cue in cues]
    for kind in filter(None, map(document.type_of, document.graph.nodes)):
        if issubclass(kind.node_class, Display):
            words += getattr(viewer_for(kind.node_class), "texts", ())
    for name in sorted(set(labels) - {REST, TARGET_CLASS, NONTARGET_CLASS}):
        is_one_button = name.startswith(FLASH) and "|" not in name
        if is_plain(name) or is_one_button or name.startswith(SHOW_TEXT):
            text = name.removeprefix(SHOW_TEXT).removeprefix(FLASH)
            words += [text] if any(map(str.isalpha, text)) else []
    return [text for text in (instruction, *TEXTS, *words) if text]


class TextsDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document) -> None:
        super().__init__(parent)
        self.setWindowTitle("The person's texts")
        self._document, known = document, document.graph.translations
        self.table, self.problem = QTableWidget(0, 2), label(wrap=True)
        self.table.setHorizontalHeaderLabels(["Text", "Translation"])
        self.table.setTextElideMode(Qt.TextElideMode.ElideNone)
        across, down = self.table.horizontalHeader(), self.table.verticalHeader()
        assert across is not None and down is not None
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        across.sectionResized.connect(self.table.resizeRowsToContents)
        down.hide()
        offered = texts_of(document)
        for text in dict.fromkeys([*offered, *known]):
            self._add(text, known.get(text, ""), is_fixed=text in offered)
        self.table.itemChanged.connect(self._check)  # type: ignore[arg-type]
        self.add_button = button("Add another text", self._add_empty)
        buttons = row(self.add_button, None, ok_and_cancel(self))
        help_text = label(_HELP, wrap=True, muted=True)
        self.setLayout(column(help_text, self.table, self.problem, buttons, margin=8))
        self.resize(820, 520)
        self._check()

    def accept(self) -> None:
        self.table.setFocus()  # a cell that is being typed in counts too
        if self._check():
            with self._document.edit("Translate the person's texts") as graph:
                graph.translations = self._translations()
            super().accept()

    def _add(self, text: str, translation: str, is_fixed: bool) -> None:
        number, original = self.table.rowCount(), QTableWidgetItem(text)
        if is_fixed:
            original.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.table.insertRow(number)
        self.table.setItem(number, 0, original)
        self.table.setItem(number, 1, QTableWidgetItem(translation))

    def _add_empty(self) -> None:
        self._add("", "", is_fixed=False)
        self.table.setCurrentCell(self.table.rowCount() - 1, 0)
        self.table.setFocus()

    def _translations(self) -> dict[str, str]:
        def cell(number: int, place: int) -> str:
            return item.text().strip() if (item := self.table.item(number, place)) else ""

        pairs = ((cell(number, 0), cell(number, 1)) for number in range(self.table.rowCount()))
        return {text: translation for text, translation in pairs if text and translation}

    def _check(self) -> bool:
        """Say what is wrong. A missing font is no obstacle, since another computer may have it."""
        self.table.resizeRowsToContents()
        translations, metrics = self._translations(), self.fontMetrics()
        try:
            Graph.from_dict(Graph(translations=translations).to_dict())
        except GraphError as error:
            show_problems(self.problem, *(capitalised(p.message) for p in error.problems))
            return False
        letters = dict.fromkeys(filter(str.isalpha, "".join(translations.values())))
        missing = "".join(letter for letter in letters if not metrics.inFontUcs4(ord(letter)))
        warning = f"No font on this computer has {missing[:8]}. Install one for that language."
        show_problems(self.problem, *([warning] if missing else []))
        return True
