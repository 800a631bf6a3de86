"""What a run and a training are given: the input, the recordings, the model and the monitor."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PyQt5.QtCore import QTimer
from PyQt5.QtGui import QGuiApplication
from PyQt5.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFrame,
    QInputDialog,
    QLineEdit,
    QListWidget,
    QScrollArea,
    QWidget,
)

from flowbci import (
    RECORDING_SUFFIXES,
    InputError,
    Model,
    OutputFile,
    Recording,
    devices,
    read_recording,
)
from flowbci_editor._document.document import Document
from flowbci_editor._panels.fields import on_commit, show_text
from flowbci_editor._running.controller import Controller
from flowbci_editor._widgets import button, column, label, row, show_problems, tell

_RECORDINGS = (
    f"Recordings ({' '.join('*' + suffix for suffix in RECORDING_SUFFIXES)});;All files (*)"
)
_MODELS = "Models (*.model);;All files (*)"


def _in_words(source: str | dict[str, str]) -> str:
    return source if isinstance(source, str) else ", ".join(f"{k}={v}" for k, v in source.items())


class InputChooser(QComboBox):
    """The graph's own driver, the simulator, a recording or an amplifier."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._choices: list[tuple[str, Any]] = [
            ("The graph's driver", None),
            ("Simulated user", "sim"),
        ]
        self.setToolTip("Where the signal comes from")
        self.setMinimumWidth(170)
        self.activated.connect(self._choose)
        document.changed.connect(self._follow)
        self._lookout = QTimer(self)
        self._lookout.timeout.connect(self._look_for_source)
        self._lookout.start(1000)
        self._follow()

    def _follow(self) -> None:
        current: Any = self._document.setup.get("input")
        if all(source != current for _, source in self._choices):
            self._choices.append(
                (
                    Path(current.name).name
                    if isinstance(current, Recording)
                    else _in_words(current),
                    current,
                )
            )
        self.clear()
        self.addItems([*(text for text, _ in self._choices), "Recording…", "Amplifier…"])
        self.setCurrentIndex([source for _, source in self._choices].index(current))

    def _choose_device(self) -> None:
        live = [name for name in devices(self._document.types) if ":" in name and "..." not in name]
        question = "Choose a stream or a board, or type lsl:NAME to wait for one."
        name, is_chosen = QInputDialog.getItem(self, "Amplifier", question, live)
        if is_chosen and name.strip():
            self._document.set_up(input=name.strip())

    def _look_for_source(self) -> None:
        """A stream that is not there yet is a problem that goes away by itself."""
        survey = self._document.survey
        if survey and any(problem.node in survey.live_drivers for problem in survey.problems):
            self._document.check_again()

    def _choose(self, index: int) -> None:
        if index < len(self._choices):
            self._document.set_up(input=self._choices[index][1])
        elif index > len(self._choices):
            self._choose_device()
        elif name := QFileDialog.getOpenFileName(self, "Choose a recording", "", _RECORDINGS)[0]:
            try:
                self._document.set_up(
                    input=read_recording(name, **self._document.setup.get("read", {}))
                )
            except InputError as error:
                tell(self, str(error))
        self._follow()


class RunSetup(QScrollArea):
    def __init__(self, document: Document, controller: Controller) -> None:
        super().__init__()
        self._document, self._controller = document, controller
        self.channels, self.rename, self.recordings = QLineEdit(), QLineEdit(), QListWidget()
        self.channels.setPlaceholderText("Channels: all EEG, or C3, Cz, C4")
        self.rename.setPlaceholderText("Rename markers: T1=left, T2=right")
        on_commit(self.channels, lambda text: document.set_up(channels=text.strip() or None))
        on_commit(self.rename, lambda text: document.set_up(rename=text.strip() or None))
        self.hints = QLineEdit()
        self.hints.setPlaceholderText("Hints for files: rate=250, unit=V")
        on_commit(self.hints, self._set_hints)
        self.recordings.setFixedHeight(76)
        self.fast, self.monitor = QCheckBox("Do not wait for the clock"), QComboBox()
        self.fast.toggled.connect(lambda fast: setattr(controller, "fast", fast))
        monitors = (
            f"Full screen on {n}: {s.name()}" for n, s in enumerate(QGuiApplication.screens(), 1)
        )
        self.monitor.addItems(["In a window", *monitors])
        self.monitor.currentIndexChanged.connect(
            lambda index: setattr(controller, "monitor", index or None)
        )
        self.model, self.obstacle = label(wrap=True, muted=True), label(wrap=True)
        self._saver = button("Save…", self.save_model)
        body = QWidget()
        body.setLayout(
            column(
                label("Input", bold=True),
                self.channels,
                self.rename,
                self.hints,
                self.fast,
                label("Train on", bold=True),
                label("With none listed, the input is used.", wrap=True, muted=True),
                self.recordings,
                row(
                    button("Files…", self._add_files),
                    button("Simulated", lambda: self.add_recordings(["sim"])),
                    button("Remove", self._remove),
                ),
                label("Model", bold=True),
                self.model,
                self.obstacle,
                row(button("Load…", self._load_model), self._saver),
                label("The user's screen", bold=True),
                self.monitor,
                None,
                margin=8,
            )
        )
        self.setWidget(body)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        for signal in (document.changed, controller.changed):
            signal.connect(self._follow)
        self._follow()

    def add_recordings(self, sources: list[str]) -> None:
        self._controller.recordings += [s for s in sources if s not in self._controller.recordings]
        self._follow()

    def save_model(self) -> bool:
        model, path = self._controller.model, self._document.path
        suggestion = str((path or Path("trained")).with_suffix(".model"))
        if not (
            model
            and (
                name := QFileDialog.getSaveFileName(self, "Save the model", suggestion, _MODELS)[0]
            )
        ):
            return False
        try:
            OutputFile(Path(name), reads=self._document.reads())
            model.save(name)
        except InputError as error:
            tell(self, str(error))
            return False
        self._controller.set_model(model, is_saved=True)
        return True

    def _set_hints(self, text: str) -> None:
        pairs = [item.partition("=") for item in text.split(",") if item.strip()]
        if all(name.strip() and value.strip() for name, _, value in pairs):
            self._document.set_up(read={name.strip(): value.strip() for name, _, value in pairs})
        else:
            tell(self, f"Found '{text}', but each hint should be a pair, as in rate=250.")

    def _load_model(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Load a model", "", _MODELS)[0]:
            try:
                self._controller.load_model(Model.load(name))
            except InputError as error:
                tell(self, str(error))

    def _add_files(self) -> None:
        self.add_recordings(QFileDialog.getOpenFileNames(self, "Train on", "", _RECORDINGS)[0])

    def _remove(self) -> None:
        if self._controller.recordings:
            del self._controller.recordings[self.recordings.currentRow()]
            self._follow()

    def _follow(self) -> None:
        controller, setup = self._controller, self._document.setup
        show_text(self.channels, str(setup.get("channels") or ""))
        show_text(self.rename, str(setup.get("rename") or ""))
        self.recordings.clear()
        self.recordings.addItems(
            "A simulated calibration" if s == "sim" else Path(s).name for s in controller.recordings
        )
        model, unsaved = controller.model, "" if controller.model_is_saved else "; not saved"
        self.model.setText(
            f"{len(model.channels)} channels at {model.rate:g} Hz{unsaved}"
            if model
            else "None yet."
        )
        self._saver.setEnabled(bool(model))
        obstacle = controller.model_obstacle() if model else None
        show_problems(self.obstacle, [obstacle] if obstacle else [])
