"""The strip that always says the graph's task, and which input and model are in use."""

from __future__ import annotations

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QSizePolicy, QWidget

from flowbci_editor._document.document import Document
from flowbci_editor._panels.input_box import InputBox
from flowbci_editor._running.controller import Controller
from flowbci_editor._theme import theme
from flowbci_editor._widgets import button, label, paint_text, row, tooltip

_TASKS = {
    "self-paced": "It gives a command whenever the user intends one, and is silent at rest.",
    "cued": "It is told when each trial or stimulus begins, and gives one answer for each.",
    "continuous": "It estimates a measured value, which it is given only in training.",
    "feedback": "It gives feedback or triggers, for which there is no right class.",
}


class Banner(QWidget):
    def __init__(self, document: Document, controller: Controller) -> None:
        super().__init__()
        self._document, self._controller = document, controller
        self.input, self.model, self.sign = InputBox(document), label(), label("● REC", bold=True)
        self.model.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        #: It stands beside the steps' tabs, where there is more room.
        self.task = label(bold=True)
        self.task.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)  # type: ignore[arg-type]
        self.task.setSizePolicy(self.sizePolicy())
        self.task.setIndent(12)
        self.connect_button = button("Connect", document.connect_input)
        self.connect_button.setToolTip("Opening a graph connects to nothing, until you ask")
        titles = label("Input", bold=True), label("  Model", bold=True)
        parts = titles[0], self.input, self.connect_button, titles[1], [self.model], self.sign
        self.setLayout(row(*parts, margin=4, spacing=6))
        self.startTimer(250)

    def timerEvent(self, event: object) -> None:
        self._show_recording()

    def _show_recording(self) -> None:
        """The plain red sign says that all is well, so trouble changes its words and its look."""
        is_recording = self._controller.is_recording
        text, style = "● REC", f"color: {theme().error};"
        if is_recording and (troubles := self._controller.troubles()):
            text, style = f"REC: {troubles[0].word}", f"{troubles[0].style} padding: 2px 8px;"
        self.sign.setVisible(is_recording)
        self.sign.setText(text)
        if style != self.sign.styleSheet():
            self.sign.setStyleSheet(style)

    def follow(self) -> None:
        controller, survey, colours = self._controller, self._document.survey, theme()
        self.input.setEnabled(controller.state == "idle")
        self.connect_button.setVisible(self._document.unconnected)
        self.task.setText((task := self._document.task) and f"{task.capitalize()} task")
        self.task.setToolTip(_TASKS.get(task, ""))
        self._show_recording()
        words, colour, mismatch = controller.model_in_words(), colours.muted, ""
        if survey and not controller.uses_model and not self._document.problems:
            words = "None, and it can run without one" if survey.takes_model else "None is needed"
        elif mismatch := controller.model_mismatch():
            words, colour = f"Does not fit this graph or input: {words}", colours.error
        elif controller.model:
            colour = colours.warning if controller.model.is_simulated else colours.text
        if (threshold := self._document.setup.get("threshold")) is not None:
            whose = controller.sitting.person or "this person"
            words += f"; threshold {threshold:.3g} for {whose}"
        self.model.setText(words)
        self.model.setToolTip(tooltip(words, mismatch))
        paint_text(self.model, colour)
