"""The list of problems. Each leads to its node, and has a button if the fix is obvious."""

from __future__ import annotations

import functools
from typing import Any

from PyQt5.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QFrame, QListWidget, QListWidgetItem, QStyledItemDelegate, QWidget

from flowbci import Problem
from flowbci.frontend import Fix
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain
from flowbci_editor._theme import theme
from flowbci_editor._widgets import button, menu_text

_MARGIN = 8


class _BesideButton(QStyledItemDelegate):
    """Keeps a row's text clear of its button, which stands at the right."""

    def __init__(self, rows: QListWidget) -> None:
        super().__init__(rows)
        self._rows: Any = rows

    def _room(self, index: Any) -> int:
        return index.data(Qt.ItemDataRole.UserRole) or 0

    def sizeHint(self, option: Any, index: Any) -> QSize:
        width = self._rows.viewport().width() - self._room(index) - 2 * _MARGIN
        metrics, wrap = option.fontMetrics, Qt.TextFlag.TextWordWrap
        text = metrics.boundingRect(0, 0, max(width, 80), 0, wrap, index.data())
        return QSize(width, max(text.height(), metrics.height() + 6) + 2)

    def paint(self, painter: Any, option: Any, index: Any) -> None:
        option.rect.adjust(0, 0, -self._room(index), 0)
        super().paint(painter, option, index)

    def updateEditorGeometry(self, editor: Any, option: Any, index: Any) -> None:
        row, width = option.rect, self._room(index) - _MARGIN
        height = min(row.height(), editor.sizeHint().height())
        editor.setGeometry(row.right() - width, row.center().y() - height // 2 + 1, width, height)


class ProblemList(QListWidget):
    chosen = pyqtSignal(Problem)
    fix_wanted = pyqtSignal(Fix)

    def __init__(self) -> None:
        super().__init__()
        #: Those that stop the graph, and then the warnings.
        self.problems: list[Problem] = []
        self.setWordWrap(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSpacing(2)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setItemDelegate(_BesideButton(self))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemClicked.connect(self._choose)
        self.itemActivated.connect(self._choose)

    def show_problems(self, document: Document, failures: list[Problem]) -> None:
        """`failures` are those of the latest run or training."""
        # A failure's own fix was drawn on the graph as it was then.
        current = {problem: problem.fix for problem in (*document.problems, *document.warnings)}
        errors = list(dict.fromkeys([*failures, *document.problems]))
        self.problems = list(dict.fromkeys([*errors, *document.warnings]))
        self.clear()
        for problem in self.problems:
            is_error = problem in errors
            item = QListWidgetItem(("" if is_error else "Warning: ") + explain(problem), self)
            item.setForeground(QColor(theme().error if is_error else theme().warning))
            if fix := current.get(problem):
                mend = self._button(fix)
                item.setData(Qt.ItemDataRole.UserRole, mend.sizeHint().width() + _MARGIN)
                self.setItemWidget(item, mend)
        if not self.problems:
            words = "No problems."
            if document.unconnected:
                words = "No problems so far. Press Connect to check the graph against its input."
            QListWidgetItem(words, self).setFlags(Qt.ItemFlag.NoItemFlags)

    def _button(self, fix: Fix) -> QWidget:
        # Deferred, since the fix rebuilds the list and deletes the button that is calling.
        wanted = functools.partial(self.fix_wanted.emit, fix)
        return button(menu_text(fix.title), lambda: QTimer.singleShot(0, wanted))

    def _choose(self, item: QListWidgetItem) -> None:
        if self.problems:
            self.chosen.emit(self.problems[self.row(item)])
