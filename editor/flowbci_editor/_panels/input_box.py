"""The choosers of the input, of recordings, of the target, and of the user's monitor."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QGuiApplication
from PyQt5.QtWidgets import QComboBox, QFileDialog, QWidget

from flowbci import channel_key
from flowbci.frontend import RECORDING_SUFFIXES
from flowbci_editor._application import preferences
from flowbci_editor._document.choices import in_words
from flowbci_editor._document.document import Document
from flowbci_editor._widgets import column, label, row, show_problems

_RECORDINGS = f"Recordings ({' '.join('*' + end for end in RECORDING_SUFFIXES)});;All files (*)"


def choose_recordings(parent: QWidget, title: str, many: bool = True) -> list[str]:
    choose: Any = QFileDialog.getOpenFileNames if many else QFileDialog.getOpenFileName
    chosen = choose(parent, title, preferences().value("recordings", ""), _RECORDINGS)[0]
    if names := list(filter(None, chosen if many else [chosen])):
        preferences().setValue("recordings", str(Path(names[0]).parent))
    return names


class InputBox(QComboBox):
    """Always says where the signal comes from, and offers what has been used with this graph."""

    device_wanted = pyqtSignal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._choices = document, list[Any]()
        self.setToolTip("Where the signal comes from")
        self.setMinimumWidth(250)
        self.activated.connect(self._choose)
        document.changed.connect(self._follow)
        document.remembered.connect(self._follow)
        self.startTimer(1000)
        self._follow()

    def _follow(self) -> None:
        setup = self._document.setup
        current, self._choices = setup.get("input"), []
        for source in (current, None, "sim", *setup.get("recordings", ()), *setup.get("used", ())):
            if source not in self._choices:
                self._choices.append(source)
        others = (in_words(source or "The graph's own driver") for source in self._choices[1:])
        left_out = f" ({len(bad)} left out)" if (bad := setup.get("bad")) else ""
        texts = [self._document.input_in_words() + left_out, *others, "A recording…", "A device…"]
        if texts != list(map(self.itemText, range(self.count()))):
            self.clear()
            self.addItems(texts)
        self.setCurrentIndex(0)

    def timerEvent(self, event: Any) -> None:
        """Validate again while a live source is missing, since it may have appeared."""
        survey = self._document.survey
        if survey and any(problem.node in survey.live_drivers for problem in survey.problems):
            self._document.revalidate()

    def _choose(self, index: int) -> None:
        if index < len(self._choices):
            self._document.configure(input=self._choices[index])
        elif index > len(self._choices):
            self.device_wanted.emit()
        elif names := choose_recordings(self, "Choose a recording", many=False):
            self._document.configure(input=names[0])
        self._follow()


class TargetBox(QWidget):
    """Chooses the channel that a continuous graph estimates. Other graphs do not show it."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._shown = document, tuple[Any, ...]()
        self.box = QComboBox()
        self.box.setEditable(True)
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.box.setToolTip("The measured channel that the decoder learns to estimate")
        self.box.activated.connect(self._choose)
        self.box.lineEdit().editingFinished.connect(self._choose)  # type: ignore[union-attr]
        self.problem = label(wrap=True)
        self.setLayout(column(row(label("Target channel"), [self.box]), self.problem))

    def offer(self, channels: Sequence[str]) -> None:
        targets, is_needed = self._document.targets, self._document.task == "continuous"
        self.setVisible(is_needed)
        if self._shown != (shown := (channels, targets)):
            self._shown, keys = shown, set(map(channel_key, channels))
            self.box.clear()
            self.box.addItems(channels)
            self.box.setCurrentText(", ".join(targets))
            lacking = " or ".join(name for name in targets if channel_key(name) not in keys)
            advice = f"There is no channel {lacking} here. Training needs one."
            show_problems(self.problem, advice if lacking and channels else "")

    def _choose(self) -> None:
        names = list(filter(None, map(str.strip, self.box.currentText().split(","))))
        if names and names != self._document.targets:
            self._document.set_targets(names)


class MonitorBox(QComboBox):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.setToolTip("Where the person in the cap sees the cues")
        self.activated.connect(lambda index: document.remember(monitor=index or None))

    def showEvent(self, event: Any) -> None:
        screens = enumerate(QGuiApplication.screens(), 1)
        self.clear()
        self.addItems(["In a window", *(f"Full screen on monitor {n}" for n, _ in screens)])
        if self._document.setup.get("monitor", 0) >= self.count():
            self._document.remember(monitor=None)  # it has been unplugged
        self.setCurrentIndex(self._document.setup.get("monitor", 0))
