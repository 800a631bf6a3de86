"""A recording's traces, with seeking and zooming. Only what is in sight is read."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QScrollBar, QWidget

from flowbci import Events, InputError, Recording, Signal, SignalInfo
from flowbci_editor._running.filtered_scope import (
    MARGIN_SECONDS,
    FilteredScope,
    electrode_rows,
    with_rows,
)
from flowbci_editor._widgets import button, column, label, row

_SPANS = (1, 2, 5, 10, 20, 30, 60, 120)
_TICKS_A_SECOND = 10
_MOST_VALUES = 2**24


class Browser(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scope: FilteredScope | None = None
        self.recording: Recording | None = None
        self.slider, self.place, self._span = QScrollBar(Qt.Orientation.Horizontal), label(), 3
        self.slider.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.slider.valueChanged.connect(self._draw)
        self.others = QCheckBox("Other channels")
        self.others.setToolTip("Also show those that are no electrodes, such as triggers")
        self.others.clicked.connect(self._make_scope)
        self.zoom_in_button = button("Zoom in", lambda: self.zoom(-1))
        zoom_out_button = button("Zoom out", lambda: self.zoom(1))
        controls = self.place, self.zoom_in_button, zoom_out_button, self.others
        self._column = column(row([self.slider], *controls), margin=4)
        self.setLayout(self._column)

    def show_recording(self, recording: Recording, signal: SignalInfo, events: Events) -> None:
        self._events = events
        self._times = np.array([(event.time, event.end) for event in events]).reshape(-1, 2)
        if recording is self.recording:
            self._draw()
            return
        self.recording, self._signal = recording, signal
        self.others.setVisible(0 < len(electrode_rows(signal)) < len(signal.channels))
        self._make_scope()
        self.slider.setValue(0)

    def _make_scope(self) -> None:
        electrodes = [] if self.others.isChecked() else electrode_rows(self._signal)
        self._rows, old = electrodes or list(range(len(self._signal.channels))), self.scope
        shown = with_rows(self._signal, self._rows)
        self.scope = FilteredScope(SimpleNamespace(signal=shown, seconds=1, scale=None))
        self.scope.can_zoom = False
        if old:
            if old.display.signal.kinds[0] == shown.kinds[0]:
                self.scope.filters.setCurrentIndex(old.filters.currentIndex())
            old.hide()
            old.deleteLater()
        self._column.insertWidget(0, self.scope, 1)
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
        times = max(0, start - MARGIN_SECONDS), end + MARGIN_SECONDS
        first, last = (min(round(time * recording.rate), recording.samples) for time in times)
        try:
            data = recording.read(first, last)[self._rows]
        except (InputError, OSError) as error:
            self.place.setText(f"The file can no longer be read: {error}")
            return
        shown = np.flatnonzero((self._times[:, 0] <= end) & (self._times[:, 1] >= start))
        events = Events(self._events[number] for number in shown.tolist())
        self.scope.refresh((Signal(data, recording.rate, first), events, end))
        self.place.setText(
            f"{start:g} to {min(end, recording.duration):g} s of {recording.duration:.0f} s"
        )
