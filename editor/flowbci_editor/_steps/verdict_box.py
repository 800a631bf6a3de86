"""The verdict on the latest calibration, and whether training will use it."""

from __future__ import annotations

from PyQt5.QtWidgets import QFrame, QGridLayout

from flowbci_editor._running.controller import Controller
from flowbci_editor._theme import theme
from flowbci_editor._widgets import button, column, label, paint_text, row, tooltip

_FACTS_IN_A_ROW = 2


class VerdictBox(QFrame):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.setObjectName("verdict")
        self._controller, self._shown = controller, object()
        self.headline, self.advice = label(wrap=True, bold=True, scale=1.15), label(wrap=True)
        self.use, self.facts = label(wrap=True), QGridLayout()
        self.facts.setHorizontalSpacing(12)
        self.use_button = button("", lambda: controller.use_calibration(not self._is_used))
        parts = self.headline, self.facts, self.advice, row([self.use], self.use_button)
        self.setLayout(column(*parts, margin=10, spacing=6))

    @property
    def _is_used(self) -> bool:
        calibration = self._controller.calibration
        return bool(calibration and str(calibration.path.absolute()) in self._controller.recordings)

    def follow(self, is_for_training: bool) -> None:
        self.setVisible(bool(calibration := self._controller.calibration))
        if calibration is None:
            return
        verdict, colours, path = calibration.verdict, theme(), calibration.path
        colour = {"good": colours.good, "weak": colours.warning}.get(
            verdict.state if verdict else "", colours.error
        )
        self.setStyleSheet(
            f"#verdict {{ background: {colours.surface}; border: 2px solid {colour}; }}"
        )
        paint_text(self.headline, colour)
        self.headline.setText(verdict.headline if verdict else calibration.failure)
        self.advice.setText(verdict.advice if verdict else "")
        self.advice.setVisible(bool(self.advice.text()))
        if verdict is not self._shown:
            self._shown = verdict
            self._list(verdict.facts if verdict else [])
        saved = f"It is saved as {path.name}. " * path.exists()
        use = "Training will use it." if saved and self._is_used else "Training will not use it."
        can_use = calibration.is_usable and bool(saved)
        if can_use and self._controller.is_only_practice and not self._is_used:
            use, can_use = "It was practice, so training keeps to the person's recordings.", False
        self.use.setText(saved + use * is_for_training)
        self.use.setToolTip(tooltip(str(path)))
        self.use_button.setText("Leave it out" if self._is_used else "Use it for training")
        self.use_button.setVisible(is_for_training and can_use)

    def _list(self, facts: list[tuple[str, str]]) -> None:
        while item := self.facts.takeAt(0):
            item.widget().deleteLater()  # type: ignore[union-attr]
        lines = -(-len(facts) // _FACTS_IN_A_ROW)
        for number, (name, text) in enumerate(facts):
            place, line = divmod(number, lines)
            self.facts.addWidget(label(name, muted=True), line, 2 * place)
            self.facts.addWidget(label(text, wrap=True), line, 2 * place + 1)
            self.facts.setColumnStretch(2 * place + 1, 1)
