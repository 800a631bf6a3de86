"""The strip that always says which input and which model are in use."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtWidgets import QSizePolicy, QWidget

from flowbci_editor._document.document import Document
from flowbci_editor._panels.input_box import InputBox
from flowbci_editor._running.controller import Controller
from flowbci_editor._running.sitting import is_from_simulation, origin_of
from flowbci_editor._theme import theme
from flowbci_editor._widgets import label, paint_text, row, tooltip


class Banner(QWidget):
    def __init__(self, document: Document, controller: Controller) -> None:
        super().__init__()
        self._document, self._controller = document, controller
        self.input, self.model, self.sign = InputBox(document), label(), label("● REC", bold=True)
        self.model.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        layout = row(
            label("Input", bold=True),
            self.input,
            label("  Model", bold=True),
            self.model,
            self.sign,
            margin=4,
            spacing=6,
        )
        layout.setStretchFactor(self.model, 1)
        self.setLayout(layout)

    def follow(self) -> None:
        controller, survey, look = self._controller, self._document.survey, theme()
        model, path = controller.model, self._document.setup.get("model")
        self.input.setEnabled(controller.state == "idle")
        self.sign.setVisible(bool(controller.run and controller.recording_to))
        paint_text(self.sign, look.error)
        words, colour, obstacle = "None yet", look.muted, None
        if survey and not survey.needs_model and not self._document.problems:
            words = "None is needed"
        elif model:
            words = f"{Path(path).name if path else 'Not saved'}, {origin_of(model)}"
            colour = look.warning if is_from_simulation(model) else look.text
            if not controller.awaits_input and (obstacle := controller.model_obstacle()):
                words, colour = f"Does not fit this graph or input: {words}", look.error
        self.model.setText(words)
        self.model.setToolTip(tooltip(words, obstacle or ""))
        paint_text(self.model, colour)
