"""A recording's traces, with seeking and zooming. Only what is in sight is read."""

from __future__ import annotations

from typing import Any

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QScrollBar, QWidget

from flowbci import Events, InputError, Recording, Signal, SignalInfo
from flowbci_editor._widgets import button, column, guard_wheel, label, row
from flowbci_editor.windows import ScopeWindow
from flowbci_nodes.displays import Scope

_SPANS = (1, 2, 5, 10, 20, 30, 60, 120)
_TICKS_A_SECOND = 10
_MOST_VALUES = 2**24


class Browser(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scope: ScopeWindow | None = None
        self.recording: Recording | None = None
        self.slider, self.place, self._span = QScrollBar(Qt.Orientation.Horizontal), label(), 3
        self.slider.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.slider.valueChanged.connect(self._draw)
        self.zoom_in_button = button("Zoom in", lambda: self.zoom(-1))
        zoom_out_button = button("Zoom out", lambda: self.zoom(1))
        self._column = column(row([self.slider], self.place, self.zoom_in_button, zoom_out_button))
        self.setLayout(self._column)

    def show_recording(
        self, recording: Recording | None, kinds: dict[str, str], events: Events
    ) -> None:
        if recording is not self.recording:
            if self.scope:
                self.scope.hide()
                self.scope.deleteLater()
            self.recording, self.scope = recording, None
        self._events = events
        self._times = np.array([(event.time, event.end) for event in events]).reshape(-1, 2)
        if recording and not self.scope:
            others = tuple((name, kind) for name, kind in kinds.items() if kind != "eeg")
            channels = tuple(recording.channels)
            info = SignalInfo(rate=recording.rate, channels=channels, non_eeg=others)
            vars(display := Scope()).update(signal=info)
            self.scope = ScopeWindow(display)
            self.scope.can_zoom = False
            guard_wheel(self.scope)
            self._column.insertWidget(0, self.scope, 1)
            self.slider.setValue(0)
        self.zoom(0)

    def zoom(self, steps: int) -> None:
        if not (self.recording and self.scope):
            return
        size = self.recording.rate * len(self.recording.channels)
        longest = max(1, sum(span * size <= _MOST_VALUES for span in _SPANS))
        self._span = min(max(self._span + steps, 0), longest - 1)
        self.scope.display.seconds = seconds = _SPANS[self._span]
        ticks = seconds * _TICKS_A_SECOND
        last_tick = int(np.ceil(self.recording.duration * _TICKS_A_SECOND))
        self.slider.setRange(0, max(0, last_tick - ticks))
        self.slider.setPageStep(ticks)
        self.slider.setSingleStep(seconds)
        self._draw()

    def seek(self, time: float) -> None:
        """Scroll so that `time` is a fifth of the way into the view."""
        self.slider.setValue(round((time - _SPANS[self._span] / 5) * _TICKS_A_SECOND))

    @property
    def start(self) -> float:
        return self.slider.value() / _TICKS_A_SECOND

    def wheelEvent(self, event: Any) -> None:
        if event.angleDelta().y():
            self.zoom(-1 if event.angleDelta().y() > 0 else 1)

    def _draw(self) -> None:
        if not ((recording := self.recording) and self.scope):
            return
        start, end = self.start, self.start + _SPANS[self._span]
        first, last = (min(round(t * recording.rate), recording.samples) for t in (start, end))
        try:
            data = recording.read(first, last)
        except (InputError, OSError) as error:
            self.place.setText(f"The file can no longer be read: {error}")
            return
        shown = np.flatnonzero((self._times[:, 0] <= end) & (self._times[:, 1] >= start))
        events = Events(self._events[number] for number in shown.tolist())
        self.scope.refresh((Signal(data, recording.rate, first), events, end))
        self.place.setText(
            f"{start:g} to {min(end, recording.duration):g} s of {recording.duration:.0f} s"
        )
