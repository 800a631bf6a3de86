"""Holding a paradigm while the signal goes on: for the person to get ready or rest, or a fault."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from flowbci._errors import InputError
from flowbci._flow.chunks import TIME_TOLERANCE, Event, Events
from flowbci._flow.clock import clock
from flowbci._flow.intentions import MARKER_TOLERANCE, ends_intention
from flowbci._node.context import Clock
from flowbci._node.paradigms import ReactiveParadigm, ScriptedParadigm
from flowbci._node.roles import Paradigm
from flowbci._run.messages import Hold, Progress, Reason
from flowbci._run.paradigm_clock import DelayedParadigm, FollowingParadigm, shifted
from flowbci._run.presenter import LEAD_SECONDS, Presenter, gate_of, planned_cues
from flowbci._run.stages import END, Stage, countdown, opening, rest_break, timed_seconds
from flowbci._run.trials import TrialLog, is_marker
from flowbci.labels import (
    CUE_UNSEEN,
    NO_SCREEN,
    NO_SIGNAL,
    PAUSE,
    SHOW,
    SHOW_NO_SIGNAL,
    SHOW_PAUSED,
    SHOW_WAIT,
    SPOILT,
    TRIAL_END,
)

# What interrupts the cues, and what the person sees of it. The first that applies is shown.
_INTERRUPTIONS: dict[Reason, str] = {
    "pause": SHOW_PAUSED,
    "no-signal": SHOW_NO_SIGNAL,
    "stall": SHOW_WAIT,
    "screen": SHOW_WAIT,
}
# The runner marks a stall, since this class may be the one that has stalled.
_MARKS = {"pause": PAUSE, "break": PAUSE, "no-signal": NO_SIGNAL, "screen": NO_SCREEN}
_PATIENCE_SECONDS = 300.0
_MOST_BEHIND_SECONDS, _CATCHING_UP_SECONDS = 0.5, 5.0
# A window shows the cues up to this long after their time.
_SCREEN_LAG_SECONDS = LEAD_SECONDS + 0.05
# A run ends with the last whole sample before the paradigm's end.
_LAST_SAMPLE_SECONDS = 0.02
# Every link is complete up to the last step's time, so a new cue must be a little later.
_JUST_AFTER_SECONDS = 1e-4

Gate = Callable[[Events, float], Events]


class ParadigmHold:
    """The scheduler calls this in the place of a paradigm's `process`.

    A run that keeps no real time is never held. Any thread may read the properties, and call
    `interrupt`, `clear` and `resume`.
    """

    def __init__(self, paradigm: Paradigm, shared: Clock, give_up: Callable[[InputError], None]):
        self._paradigm, self._shared, self._give_up = paradigm, shared, give_up
        self._script = paradigm if isinstance(paradigm, ScriptedParadigm) else None
        self._delayed, self._log = DelayedParadigm(paradigm, shared), TrialLog(paradigm)
        #: Whether somebody sees the cues, and can end a break.
        self.is_attended = False
        self._presenter: Presenter | None = None
        #: The run is given up if faults keep the cues waiting for this long.
        self.patience = _PATIENCE_SECONDS
        #: How long the graph's filters take to settle, and what the next countdown must allow.
        self.warmup = self._unsettled = 0.0
        # The interruptions that go on, and the start of each that no step has dealt with yet.
        self._lasting: set[Reason] = set()
        self._new: deque[tuple[Reason, float]] = deque()
        self._stage: Stage | None = None
        self._next: list[Stage] = []
        self._is_skipped = self._is_closed = self._has_begun = self._has_shown_end = False
        # The times of the last step, and of the end of the last hold.
        self._before = self._resumed_at = 0.0
        self._troubled_from: float | None = None
        self._behind_from: float | None = None
        self._breaks = 0
        # The mark of the present stage, which is given once its length is known.
        self._mark: Event | None = None
        # The cues of this step, and those among them that do not wait for the window.
        self._cues: list[Event] = []
        self._ungated: list[Event] = []
        self._shown_markers: list[float] = []
        # The latest commands, at the times when they will reach the paradigm.
        self._expected: list[Event] = []

    # On any thread.

    def interrupt(self, reason: Reason, since: float, *, lasts: bool = True) -> None:
        """Stop the cues at once. Whatever the person was to see from `since` on is spoilt."""
        if reason in self._lasting or self._is_closed:
            return
        self._new.append((reason, since))
        if lasts:
            self._lasting.add(reason)
        if self._presenter and not self._stage:
            self._presenter.withdraw()

    def clear(self, reason: Reason) -> None:
        """An interruption that lasted is over."""
        self._lasting.discard(reason)

    def resume(self) -> None:
        """End a pause, or else a break or the instruction."""
        self._is_skipped = not self._lasting and self._stage is not None
        self.clear("pause")

    @property
    def is_paused(self) -> bool:
        """Whether it waits for the operator."""
        stage = self._stage
        is_open = stage and stage.reason == "break" and stage.seconds == math.inf
        return "pause" in self._lasting or bool(is_open and not self._is_skipped)

    @property
    def state(self) -> Hold | None:
        stage, now = self._stage, self._shared.now
        if (reason := self._reason()) and not (stage and stage.reason == reason):
            return Hold(reason, Event(now, _INTERRUPTIONS[reason]))
        if not (stage and stage.label):
            # Nothing must flicker before the instruction, while the first samples are awaited.
            is_opening = stage.reason == "instruction" if stage else not self._has_begun
            is_waiting = is_opening and self._presenter and not self._is_closed
            return Hold("instruction", Event(now, SHOW_WAIT)) if is_waiting else None
        left = self._left(stage)
        if stage.reason == "countdown":
            left += timed_seconds(self._next[:])
        return Hold(stage.reason, stage.cue, left)

    @property
    def progress(self) -> Progress | None:
        if not self._has_begun:
            return None
        position, end = self._delayed.clock.now, self._paradigm.ends_at
        if end - position < _LAST_SAMPLE_SECONDS:
            position = math.inf
        done, total, lost = self._log.count(position)
        left = max(0.0, end - position) if end < math.inf else math.inf
        if (stage := self._stage) and stage.seconds < math.inf:
            left += self._left(stage)
        left += self._seconds_to_come()
        is_planned = self._script and end < math.inf
        return Progress(done, total if is_planned else None, self._log.repeated, lost, left)

    @property
    def ends_at(self) -> float:
        stage, end = self._stage, self._paradigm.ends_at + self._delayed.delay
        if stage and stage.reason == "end":  # stream time stands still if the source has gone
            is_overdue = clock() > stage.moment + 2 * stage.seconds
            return stage.time if is_overdue else stage.time + stage.seconds
        if self._is_closed and not stage:
            return end
        if self._new or self._lasting:
            return math.inf
        if stage:
            end += self._shared.now + self._left(stage) - self._stream_position + MARKER_TOLERANCE
        return end + self._seconds_to_come()

    def upcoming(self, until: float) -> list[Event]:
        """The cues that are planned up to a stream time, if nothing is known to hold them."""
        if self._stage or self._new or self._lasting:
            return []
        delay = self._delayed.delay
        last = min(until - delay, min(self._breaks_to_come(), default=math.inf) - MARKER_TOLERANCE)
        return list(shifted(Events(planned_cues(self._paradigm, last)), delay))

    # On the graph's thread.

    def __call__(self, **inputs: Any) -> Any:
        self._cues, self._ungated, others = [], [], None
        if self._shared.is_paced or self._stage:
            self._look_for_holds(inputs)
        self._has_begun = True
        if not self._stage:
            others = self._play(inputs)
        self._before = self._shared.now
        return self._delayed.result(self._cues, others)

    def expect(self, commands: Any, lag: float) -> None:
        """These have been given, and will reach the paradigm `lag` seconds later."""
        if commands and isinstance(commands, Events) and not self._stage:
            self._expected = [*self._on_their_way(), *shifted(commands, lag)]

    def follower(self, paradigm: Paradigm) -> FollowingParadigm:
        return FollowingParadigm(paradigm, self._shared, self._delayed, lambda: bool(self._stage))

    def show_on(self, presenter: Presenter) -> Gate:
        """Gives its gate. The cues that begin a hold pass by, since it is covered at once."""
        self._presenter, self.is_attended, gate = presenter, True, gate_of(presenter)

        def call(cues: Events, now: float) -> Events:
            at_once = [cue for cue in cues if cue in self._ungated]
            shown = gate(Events(cue for cue in cues if cue not in at_once), now)
            is_given_up = self._shared.is_halted() and not presenter.is_ready
            for event in shown:
                if is_marker(event):
                    self._shown_markers.append(event.time)
                elif event.label.startswith(CUE_UNSEEN) and not (self._stage or is_given_up):
                    self.interrupt("screen", event.time, lasts=False)
            return Events([*shown, *at_once])

        return call

    def close(self) -> bool:
        """The run is ending, so nothing more begins. Says whether a last step has work to do."""
        self._is_closed = True
        return bool(self._mark or self._new)

    def abandon(self) -> None:
        """The paradigm has failed and is called no more, so nothing must wait for it."""
        self._is_closed, self._stage = True, None
        self._lasting.clear()

    @property
    def _is_watched(self) -> bool:
        return self.is_attended and self._shared.is_paced

    @property
    def _screen_lag(self) -> float:
        return _SCREEN_LAG_SECONDS + max(0.0, self._presenter.delay) if self._presenter else 0.0

    @property
    def _stream_position(self) -> float:
        return self._delayed.clock.now + self._delayed.delay

    def _reason(self) -> Reason | None:
        stage = self._stage
        if stage and stage.reason == "end":
            return None
        return next((reason for reason in _INTERRUPTIONS if reason in self._lasting), None)

    def _left(self, stage: Stage) -> float:
        """Samples may come in a burst, so a stage also has to last by the clock."""
        passed = min(self._shared.now - stage.time, clock() - stage.moment)
        return max(0.0, stage.seconds - passed) if self._shared.is_paced else 0.0

    def _is_catching_up(self) -> bool:
        """Samples pile up while a window opens. A cue among those would be too late to show."""
        moment = self._stage and self._presenter and self._shared.moment_of(self._shared.now)
        if not moment or clock() < moment + _MOST_BEHIND_SECONDS:
            self._behind_from = None
            return False
        self._behind_from = self._behind_from or clock()
        return clock() < self._behind_from + _CATCHING_UP_SECONDS  # a source may always be late

    def _look_for_holds(self, inputs: dict[str, Any]) -> None:
        if not self._has_begun and self._is_watched:
            self._next = opening(self._paradigm, self.warmup)
            if self._presenter:  # only the first samples show how far behind the run is
                self._begin(Stage("instruction", "", MARKER_TOLERANCE), 0.0, 0.0)
        # A window that has failed will not come back, and a recording must still come to its end.
        if self._presenter and not (self._presenter.is_ready or self._shared.is_halted()):
            self.interrupt("screen", self._before)
        else:
            self.clear("screen")
        new = [self._new.popleft() for _ in range(len(self._new))]
        stage, reason = self._stage, self._reason()
        # One that was over before the cues went on has cost nothing.
        new = [(r, since) for r, since in new if r in self._lasting or since >= self._resumed_at]
        if stage and stage.reason == "end":
            new = [(r, since) for r, since in new if since < stage.time and r != "pause"]
        if "no-signal" in (*self._lasting, *(r for r, _ in new)):
            self._unsettled = self.warmup
        if new or (reason and not (stage and stage.reason == reason)):
            reason = reason or new[0][0]
            if self._hear_early(inputs) and reason == "pause":  # it has spoilt nothing
                self._log.safe_until = self._delayed.clock.now
            self._interrupt(reason, min([self._before, *(s for _, s in new)]))
        if self._is_closed:
            self._end_mark()
        elif not (self._reason() or self._is_catching_up()):
            self._go_on()
        self._watch_patience()

    def _on_their_way(self) -> list[Event]:
        return [command for command in self._expected if command.time > self._before]

    def _hear_early(self, inputs: dict[str, Any]) -> bool:
        """A command that has been given stands, so its trial must end, and not be given again."""
        commands, self._expected = self._on_their_way(), []
        if self._stage or not (commands and isinstance(self._paradigm, ReactiveParadigm)):
            return False
        early = Events(command._replace(time=self._before) for command in commands)
        outcome, _ = self._delayed.play(inputs | {"commands": early}, until=self._before)
        self._log.given += outcome  # the person sees it when the hold is over
        return bool(outcome)

    def _interrupt(self, reason: Reason, since: float) -> None:
        stage, delayed = self._stage, self._delayed
        time = self._before + _JUST_AFTER_SECONDS if self._has_begun else self._shared.now
        if self._presenter:
            self._presenter.withdraw()
        is_fresh = not (stage and stage.label) or stage.reason == "end"
        if self._log.given and is_fresh:
            seen_until = since - delayed.delay - self._screen_lag
            position = delayed.clock.now
            delayed.clock.now, spoilt = self._log.spoil(seen_until, position, reason != "pause")
            if spoilt is not None and (start := self._as_shown(spoilt + delayed.delay)) < time:
                self._shared.marked += (Event(start, SPOILT, time - start),)
        kept = [other for other in self._next if other.reason in ("instruction", "break")]
        if stage and stage.label and stage.reason in ("instruction", "break"):
            kept.insert(0, replace(stage, seconds=self._left(stage)))
        self._next = [*kept, *countdown(self._paradigm, self._unsettled)]
        self._has_shown_end = False
        if not (stage and stage.reason == reason):
            marked_from = time if reason == "pause" else min(time, max(since, self._resumed_at))
            self._begin(Stage(reason, _INTERRUPTIONS[reason]), time, marked_from)

    def _as_shown(self, time: float) -> float:
        """When the marker of this time appeared. Any earlier would touch the trial before it."""
        first = bisect_left(self._shown_markers, time)
        return next((t for t in self._shown_markers[first:] if t < time + 1.0), time)

    def _go_on(self) -> None:
        """Move through the stages that are over."""
        now, is_skipped, self._is_skipped = self._shared.now, self._is_skipped, False
        while (stage := self._stage) or self._next:
            if stage and stage.reason not in _INTERRUPTIONS:
                is_cut = is_skipped and stage.label and stage.reason in ("instruction", "break")
                if stage.reason == "end" or (self._left(stage) > TIME_TOLERANCE and not is_cut):
                    return
            is_skipped = False
            # A window that works ahead may have begun a trial before it learned of the fault.
            # With a corrected delay, a trial's marker may come just after any interruption.
            is_corrected = self._presenter and self._presenter.delay
            faults = _INTERRUPTIONS if is_corrected else ("no-signal", "stall")
            if self._presenter and stage and stage.reason in faults:
                self._ungated.append(Event(now, TRIAL_END))
                self._cues.append(self._ungated[-1])
            if self._next:
                # The screen shows it a little later, and the mark must not touch what is before.
                self._begin(self._next.pop(0), now, now + self._screen_lag)
                continue
            self._end_mark()
            self._log.safe_until = self._delayed.clock.now
            self._delayed.delay = now - self._delayed.clock.now
            self._cues += shifted(Events(self._standing()), self._delayed.delay)
            self._stage, self._resumed_at = None, now
            self._troubled_from, self._unsettled = None, 0.0

    def _standing(self) -> list[Event]:
        """What the hold has covered or cut short, unless the next cues replace it at once."""
        position = self._delayed.clock.now
        planned = list(self._script.planned) if self._script else []
        due = [cue for cue in planned if cue.time <= position + 2 * MARKER_TOLERANCE]
        shows, intends = any(c.label.startswith(SHOW) for c in due), any(map(ends_intention, due))
        standing = self._log.standing(position)
        return [cue for cue in standing if not (intends if ends_intention(cue) else shows)]

    def _begin(self, stage: Stage, time: float, marked_from: float) -> None:
        before, self._stage = self._stage, replace(stage, time=time, moment=clock())
        if not stage.label:
            return
        self._end_mark(time)
        if stage.reason in _MARKS:
            self._mark = Event(marked_from, _MARKS[stage.reason])
        cues = [self._stage.cue]
        if self._log.given and not (before and before.label) and stage.reason != "end":
            cues.append(Event(time, TRIAL_END))
        if stage.reason in _INTERRUPTIONS:
            self._ungated += cues
        self._cues += cues

    def _end_mark(self, time: float | None = None) -> None:
        mark, self._mark = self._mark, None
        time = self._shared.now if time is None else time
        if mark and time > mark.time:
            self._shared.marked += (mark._replace(duration=time - mark.time),)

    def _watch_patience(self) -> None:
        stage = self._stage
        if not stage or stage.reason in ("pause", "break"):
            self._troubled_from = None
        elif stage.reason in _INTERRUPTIONS and not self._is_closed:
            self._troubled_from = self._troubled_from or clock()
            if clock() - self._troubled_from > self.patience:
                cause = {
                    "no-signal": "the signal is flat, or keeps breaking off. Check the amplifier",
                    "stall": "the graph keeps stalling",
                    "screen": "the person's screen is not showing them",
                }[stage.reason]
                self._give_up(InputError(f"the cues have waited for {self.patience:g} s: {cause}."))

    def _play(self, inputs: dict[str, Any]) -> list[Any]:
        delayed, given = self._delayed, self._log.given
        cues, others = delayed.play(inputs)
        first = len(given)
        given += cues
        is_held = self._shared.is_paced and not self._is_closed
        start = min(self._breaks_to_come(), default=math.inf) if is_held else math.inf
        if start <= delayed.clock.now + TIME_TOLERANCE:
            self._breaks += 1
            if self._log.stop_before(start):
                self._begin_break(start)
        self._cues += shifted(Events(given[first:]), delayed.delay)
        is_over = delayed.clock.now + TIME_TOLERANCE >= self._paradigm.ends_at
        if is_over and is_held and self._is_watched and not self._stage:
            self._begin(END, self._shared.now, self._shared.now)
            self._has_shown_end = True
        return others

    def _begin_break(self, start: float) -> None:
        """The break waits until the person has seen the last trial, and has responded to it."""
        ends = (trial.end for trial in self._log.trials if trial.start < start)
        ended = max(ends, default=0.0) + self._screen_lag
        now, waiting = self._shared.now, max(0.0, ended - self._delayed.clock.now)
        self._delayed.clock.now = start - MARKER_TOLERANCE
        self._next = rest_break(self._paradigm, self.is_attended)
        self._begin(Stage("break", "", waiting), now, now)

    def _breaks_to_come(self) -> list[float]:
        return self._log.break_starts()[self._breaks :]

    def _seconds_to_come(self) -> float:
        """The length of the timed stages that are known to follow."""
        stages = self._next[:]
        if self._shared.is_paced and self._has_begun:
            for _ in self._breaks_to_come():
                stages += rest_break(self._paradigm, self.is_attended)
            if self._is_watched and not self._has_shown_end:
                stages.append(END)
        return timed_seconds(stages)
