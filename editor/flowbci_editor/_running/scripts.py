"""Showing a graph's scripts, and asking whether they may run."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path

from PyQt5.QtGui import QFont
from PyQt5.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QPlainTextEdit,
    QPushButton,
    QTabWidget,
)

from flowbci import InputError
from flowbci.frontend import Survey
from flowbci_editor._document.document import Document
from flowbci_editor._widgets import column, label, menu_text, tooltip


class ScriptDialog(QDialog):
    """`changed` are those of the scripts that were allowed before, with another text."""

    def __init__(self, scripts: Mapping[Path, str], changed: list[Path]) -> None:
        super().__init__(QApplication.activeWindow())
        these = "this script" if len(scripts) == 1 else f"these {len(scripts)} scripts"
        self.setWindowTitle(f"Run {these}?")
        news = f"{', '.join(path.name for path in changed)} changed since you allowed it. "
        self.question = label(
            f"{news if changed else ''}This graph needs to run {these}. A script is a program: it "
            "can change your files, and load code that is not shown here. Run only what you trust.",
            wrap=True,
        )
        self.tabs = QTabWidget()
        self.tabs.setUsesScrollButtons(True)
        font = QFont("Monospace", self.font().pointSize())
        font.setStyleHint(QFont.StyleHint.Monospace)
        for path, text in scripts.items():
            view = QPlainTextEdit()
            view.setReadOnly(True)
            view.setFont(font)
            view.setTabStopDistance(4 * view.fontMetrics().horizontalAdvance(" "))
            view.setPlainText(text)
            self.tabs.setTabToolTip(
                self.tabs.addTab(view, menu_text(path.name)), tooltip(str(path))
            )
        buttons = QDialogButtonBox()
        self.allow, self.cancel = QPushButton(f"Run {these}"), QPushButton("Cancel")
        buttons.addButton(self.allow, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.addButton(self.cancel, QDialogButtonBox.ButtonRole.RejectRole)
        self.allow.setAutoDefault(False)
        self.cancel.setDefault(True)  # Enter must not allow it
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(layout := column(self.question, self.tabs, buttons))
        layout.setContentsMargins(12, 12, 12, 12)
        self.resize(760, 540)


class ScriptConsent:
    """What the user has allowed. It is kept in no file, so it ends when the graph is closed."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._allowed: dict[Path, str] = {}

    def ask(self) -> dict[Path, str] | None:
        """The option `run_scripts` for a run, or None if the user refuses."""
        document, scripts = self._document, {}
        with contextlib.suppress(InputError):  # the run says what is wrong
            survey = document.survey or Survey(document.graph, nodes=document.types, connect=False)
            scripts = survey.scripts
        if new := {path: text for path, text in scripts.items() if self._allowed.get(path) != text}:
            dialog = ScriptDialog(new, [path for path in new if path in self._allowed])
            is_allowed = dialog.exec() == QDialog.DialogCode.Accepted
            dialog.deleteLater()
            if not is_allowed:
                return None
            self._allowed |= new
        return scripts
