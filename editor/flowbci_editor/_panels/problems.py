"""The list of problems, each of which leads to its node."""

from __future__ import annotations

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QFrame, QListWidget, QListWidgetItem

from flowbci import Problem
from flowbci_editor._messages import explain
from flowbci_editor._theme import theme


class ProblemList(QListWidget):
    chosen = pyqtSignal(Problem)

    def __init__(self) -> None:
        super().__init__()
        self.problems: list[Problem] = []
        self.setWordWrap(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSpacing(2)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemClicked.connect(self._choose)
        self.itemActivated.connect(self._choose)

    def _choose(self, item: QListWidgetItem) -> None:
        if self.problems:
            self.chosen.emit(self.problems[self.row(item)])

    def show_problems(self, problems: list[Problem]) -> None:
        self.problems = problems
        self.clear()
        for problem in problems:
            QListWidgetItem(explain(problem), self).setForeground(QColor(theme().error))
        if not problems:
            QListWidgetItem("No problems.", self).setFlags(Qt.ItemFlag.NoItemFlags)
