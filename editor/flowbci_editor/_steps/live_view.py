"""The live EEG, beside each electrode's state."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from PyQt5.QtWidgets import QWidget

from flowbci import channel_key
from flowbci_editor._document.document import Document
from flowbci_editor._messages import capitalised, listing
from flowbci_editor._running.controller import Controller
from flowbci_editor._running.filtered_scope import FilteredScope
from flowbci_editor._running.signal_watch import SignalWatch
from flowbci_editor._steps.cap import Cap
from flowbci_editor._theme import theme
from flowbci_editor._widgets import button, column, label, paint_text, row

_LEGEND = "Round and green is good."
_CLICK = " Click an electrode to leave it out, or to take it back."


class LiveView(QWidget):
    """It shows the run that is under way, and otherwise listens to the input by itself."""

    def __init__(self, document: Document, controller: Controller) -> None:
        super().__init__()
        self._document, self._controller = document, controller
        self.cap, self.summary = Cap(), label(wrap=True)
        self.scope: FilteredScope | None = None
        self.cap.clicked.connect(self._toggle)
        self.connect_button = button("Connect", document.connect_input, is_main=True)
        self._legend, self._pair = label(wrap=True, muted=True), row([self.cap], spacing=6)
        head = row([self.summary], self.connect_button)
        self._foot = row([self._legend])
        self.setLayout(column(head, [self._pair], self._foot))

    @property
    def watch(self) -> SignalWatch | None:
        controller = self._controller
        return controller.watch if controller.run else controller.preview.watch

    def tick(self) -> None:
        document, controller = self._document, self._controller
        is_idle, message = controller.state == "idle", "Waiting for the signal…"
        if document.unconnected:
            message = f"Not connected yet. Press Connect to listen to {document.input_in_words()}."
        elif is_idle:
            controller.preview.follow()
            message = controller.preview.failure or message
        elif not self.watch:
            message = "The signal is shown here again once this work is done."
        watch, bad = self.watch, document.setup.get("bad", [])
        electrodes = watch.electrodes() if watch else []
        self.connect_button.setVisible(document.unconnected)
        self.cap.show_quality(electrodes, bad, capitalised(message))
        self._show_signal(watch if electrodes else None)
        has_stopped = bool(watch and watch.has_stopped)
        self.summary.setText("The signal has stopped." if has_stopped else _states(electrodes, bad))
        paint_text(self.summary, theme().error if has_stopped else theme().text)
        self._legend.setText(_LEGEND + _CLICK * is_idle if electrodes else "")

    def hideEvent(self, event: Any) -> None:
        self._controller.preview.release()

    def _show_signal(self, watch: SignalWatch | None) -> None:
        if self.scope and self.scope.display is not watch:
            for widget in (self.scope, self.scope.filters, self.scope.pages):
                widget.hide()
                widget.deleteLater()
            self.scope = None
        if watch:
            if self.scope is None:
                self.scope = FilteredScope(watch)
                for box in (self.scope.pages, self.scope.filters):  # its own strip is too narrow
                    self._foot.addWidget(box)
                self._pair.addWidget(self.scope, 6)
                self._pair.setStretch(0, 5 if self.cap.has_head else 0)
            self.scope.refresh(watch.snapshot())

    def _toggle(self, name: str) -> None:
        if self._controller.state == "idle":
            bad = self._document.setup.get("bad", [])
            others = [other for other in bad if channel_key(other) != channel_key(name)]
            self._document.configure(bad=others if others != bad else [*bad, name])


def _states(electrodes: list[Any], bad: list[str]) -> str:
    states, left_out = defaultdict(list), set(map(channel_key, bad))
    for quality in electrodes:
        if channel_key(quality.channel) not in left_out:
            states[quality.state].append(quality.channel.rstrip("."))
    good = len(states.pop("good", []))
    parts = [f"{good} of {len(electrodes)} electrodes are good."] if electrodes else []
    if bad:
        states["left out"] = [name.rstrip(".") for name in bad]
    parts += (f"{state.capitalize()}: {listing(names, 12)}." for state, names in states.items())
    return " ".join(parts)
