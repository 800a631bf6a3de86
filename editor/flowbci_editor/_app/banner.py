"""The strip that always says which input and which model are in use."""

from __future__ import annotations

from PyQt5.QtWidgets import QSizePolicy, QWidget

from flowbci_editor._document.document import Document
from flowbci_editor._panels.input_box import InputBox
from flowbci_editor._running.controller import Controller
from flowbci_editor._theme import theme
from flowbci_editor._widgets import label, paint_text, row, tooltip


class Banner(QWidget):
    def __init__(self, document: Document, controller: Controller) -> None:
        super().__init__()
        self._document, self._controller = document, controller
        self.input, self.model, self.sign = InputBox(document), label(), label("● REC", bold=True)
        self.model.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        titles = label("Input", bold=True), label("  Model", bold=True)
        parts = titles[0], self.input, titles[1], [self.model], self.sign
        self.setLayout(row(*parts, margin=4, spacing=6))

    def follow(self) -> None:
        controller, survey, colours = self._controller, self._document.survey, theme()
        self.input.setEnabled(controller.state == "idle")
        self.sign.setVisible(controller.is_recording)
        paint_text(self.sign, colours.error)
        words, colour, mismatch = controller.model_in_words(), colours.muted, ""
        if survey and not survey.needs_model and not self._document.problems:
            words = "None is needed"
        elif mismatch := controller.model_mismatch():
            words, colour = f"Does not fit this graph or input: {words}", colours.error
        elif controller.model:
            colour = colours.warning if controller.model.is_simulated else colours.text
        self.model.setText(words)
        self.model.setToolTip(tooltip(words, mismatch))
        paint_text(self.model, colour)
