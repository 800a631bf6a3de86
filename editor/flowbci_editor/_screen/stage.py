"""What each frame of the person's screen shows, and the report of when it appeared."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QImage, QPaintDevice, QPainter

from flowbci import TIME_TOLERANCE, Event
from flowbci.labels import HOLDS, SHOW_BLANK, SHOW_PAUSED
from flowbci_editor._screen.channel import CLOCK_OFFSET, Update
from flowbci_editor._screen.covers import paint_cover
from flowbci_editor._screen.mirror import update_copy
from flowbci_editor._screen.pacing import FramePacer
from flowbci_editor._screen.patch import is_lit, paint_patch
from flowbci_editor._window import Stimulus

# A cue that has waited this long for a frame is given up, as when the window is minimised.
_PATIENCE_SECONDS = 1.0
_REMEMBERED_SECONDS = 60.0
_PAUSED = Event(0.0, SHOW_PAUSED)


class Stage:
    """Call `play` for each frame. `send` takes the messages for the run."""

    def __init__(self, stimulus: Stimulus, pacer: FramePacer, send: Callable[..., None]) -> None:
        self.stimulus, self._pacer, self._send = stimulus, pacer, send
        self.cue = Event(0.0, SHOW_BLANK)
        self._cue_frame, self._since = 0, 0.0
        self._update: Update | None = None
        self._frame: Any = None
        self._schedule: list[Event] = []
        # The run may send a cue again before it has heard that the cue was shown or given up.
        self._done: set[tuple[float, str]] = set()
        self._begun: tuple[Event, ...] = ()
        self._drawn: Any = None
        self._pauses = 0

    @property
    def cover(self) -> Event | None:
        """The cue that is on show in the stimulus's place, if any."""
        if self._sudden_cover or not _is_cover(self.cue):
            return self._sudden_cover
        return self.cue._replace(duration=max(0, math.ceil(self.cue.duration - self._since)))

    @property
    def _sudden_cover(self) -> Event | None:
        """One that does not wait for its turn in the schedule."""
        if self._pauses > (self._update.pauses_heard if self._update else 0):
            return _PAUSED
        return self._update.cover if self._update else None

    @property
    def is_paused(self) -> bool:
        return self.cover is _PAUSED or bool(self._update and self._update.is_paused)

    def pause(self) -> None:
        """Take the stimulus away from the next frame on, without waiting for the run."""
        self._pauses += 1
        self._send("pause", self._pauses)

    def replace(self, stimulus: Stimulus) -> None:
        self.stimulus, self._update, self._begun = stimulus, None, ()

    def redraw(self) -> None:
        self._drawn = None

    def follow(self, update: Update) -> None:
        display, self._update = self.stimulus.display, update
        update_copy(display, update.attributes)
        self._frame = frame = pickle.loads(update.frame)
        display.snapshot = lambda: frame
        vars(display.context).update(update.context)
        if update.schedule is not None:
            self._schedule = [cue for cue in update.schedule if _key(cue) not in self._done]
            oldest = display.context.now - _REMEMBERED_SECONDS
            self._done = {key for key in self._done if key[0] > oldest}

    def play(self, canvas: Callable[[], tuple[QPaintDevice, QSize]] | None) -> None:
        """Show one frame. `canvas` gives what to draw on; there is none if the window is hidden."""
        pacer, stimulus = self._pacer, self.stimulus
        number = pacer.next_frame()
        moment = pacer.moment_of(number)
        self._give_up(moment - _PATIENCE_SECONDS)
        if canvas is None:
            pacer.keep(number)
            self.redraw()
            return
        cues, cue = self._new_cues(moment + pacer.period / 2)
        if is_new_cue := cue != self.cue:
            self.cue, self._cue_frame = cue, number
        self._since = (number - self._cue_frame) * pacer.period
        stimulus.refresh_rate, stimulus.monitor_frame = 1 / pacer.period, number
        appearance: Any = (cover := self.cover), None
        if self._update and not cover:
            appearance = None, stimulus.appearance(cue, self._since, self._frame), cue
            appearance += (is_lit(cue, self._since),)
        has_changed, self._drawn = bool(cues) or appearance != self._drawn, appearance
        # Where swaps wait, they are the count of the frames, so each frame needs one.
        if not (has_changed or pacer.waits):
            pacer.keep(number)
            return
        self.paint(*canvas())
        shown = pacer.present(number)
        if is_new_cue:
            self._cue_frame = shown.number
        if cues and self._update and self._update.is_presenter:
            self._send("presented", cues, shown.moment - CLOCK_OFFSET, pacer.period)
        if cues:
            stimulus.begin(cues)
        if shown.missed and has_changed and self._update and not cover:
            self._send("missed", shown.missed, shown.missed_from - CLOCK_OFFSET)

    def paint(self, device: QPaintDevice, size: QSize) -> None:
        cover = self.cover
        with _Painter(device, size) as (painter, area):
            if cover:
                paint_cover(painter, area, cover, self.stimulus.say)
            elif self._update:
                self.stimulus.paint(painter, area, self.cue, self._since, self._frame)
        if (corner := getattr(self.stimulus.display, "photodiode", "none")) != "none":
            paint_patch(device, size, corner, not cover and is_lit(self.cue, self._since))

    def _new_cues(self, until: float) -> tuple[list[Event], Event]:
        """The cues that this frame begins, and the one that is then on show."""
        update = self._update
        if update is None:
            return [], self.cue
        if not update.is_presenter:
            recent, before = getattr(self._frame, "recent", ()), self._begun
            self._begun = recent
            cues = [] if self.cover else [cue for cue in recent if cue not in before]
            return cues, getattr(self._frame, "cue", self.cue)
        # Only the cues of one time, or the first would not be seen at all.
        first = self._schedule[0].time if self._schedule else 0.0
        cues = self._take(until, latest=first + TIME_TOLERANCE) if self._can_show(first) else []
        return cues, self.stimulus.display.on_show(cues, self.cue)

    def _give_up(self, until: float) -> None:
        unseen = self._take(until)
        # An instruction is better late than never, as when a source begins with a backlog.
        if covers := [cue for cue in unseen if _is_cover(cue) and cue.time == unseen[-1].time]:
            self._schedule[:0] = covers
            self._done -= set(map(_key, covers))
        if unseen := [cue for cue in unseen if cue not in covers]:
            self._send("unseen", unseen)

    def _can_show(self, time: float) -> bool:
        """Under a sudden cover, only other covers count as shown."""
        return not self._sudden_cover or any(_is_cover(c) for c in self._schedule if c.time == time)

    def _take(self, until: float, latest: float = math.inf) -> list[Event]:
        """Take the cues that are due by the moment `until` out of the schedule."""
        if not self._update or self._update.start is None:
            return []
        latest, taken = min(latest, until - CLOCK_OFFSET - self._update.start), []
        while self._schedule and self._schedule[0].time <= latest:
            taken.append(self._schedule.pop(0))
        self._done.update(map(_key, taken))
        return taken


def _is_cover(cue: Event) -> bool:
    return cue.label.startswith(HOLDS)


def _key(cue: Event) -> tuple[float, str]:
    return round(cue.time, 6), cue.label


class _Painter(QPainter):
    """Draws on black, in an area that is centred on 0 and is 1000 units across its shorter side."""

    def __init__(self, device: QPaintDevice, size: QSize) -> None:
        super().__init__(device)
        self._size = size

    def __enter__(self) -> Any:
        width, height = self._size.width(), self._size.height()
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.fillRect(0, 0, width, height, Qt.GlobalColor.black)
        unit = max(1, min(width, height)) / 1000
        self.setLayoutDirection(Qt.LayoutDirection.LayoutDirectionAuto)  # each text's own
        self.translate(width / 2, height / 2)
        self.scale(unit, unit)
        return self, QRectF(-width / 2 / unit, -height / 2 / unit, width / unit, height / unit)

    def __exit__(self, *failure: object) -> None:
        self.end()


def still_picture(stimulus: Stimulus, size: QSize) -> QImage:
    """What a stimulus shows for its display's present snapshot, outside any run."""
    frame, image = stimulus.display.snapshot(), QImage(size, QImage.Format.Format_RGB32)
    cue = getattr(frame, "cue", Event(0.0, SHOW_BLANK))
    stimulus.appearance(cue, 0.0, frame)
    with _Painter(image, size) as (painter, area):
        stimulus.paint(painter, area, cue, 0.0, frame)
    return image
