"""A paradigm's trials in a run: which are done, which a fault spoils, and where to go on from.

All times here are on the paradigm's own clock, which leaves out the holds.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from flowbci._flow.chunks import Event
from flowbci._flow.intentions import MARKER_TOLERANCE, cued_trials, ends_intention, is_intention
from flowbci._node.paradigms import (
    RESPONSE_SECONDS,
    ScriptedParadigm,
    Trial,
    hold_settings,
    marked_trials,
)
from flowbci._node.roles import Paradigm, Screen
from flowbci.labels import (
    BLOCK,
    REST,
    SHOW,
    SHOW_BLANK,
    STIMULI,
    TARGET,
    TRIAL_END,
    TRIAL_HIT,
    TRIAL_MISS,
    TRIAL_START,
    TRIAL_TIMEOUT,
    is_plain,
)

# So that a bad link cannot make a sitting endless.
_MOST_REPEATS = 2
_OUTCOMES = TRIAL_END, TRIAL_HIT, TRIAL_MISS, TRIAL_TIMEOUT


def is_marker(cue: Event) -> bool:
    """Whether training or a node takes the signal after this cue for an answer to it."""
    label = cue.label
    return label != REST and (
        is_plain(label) or label.startswith((TARGET, TRIAL_START, BLOCK, *STIMULI))
    )


def infer_trials(cues: Sequence[Event]) -> list[Trial]:
    """The trials of a paradigm that marks none. Each takes in the cues since the one before."""
    flashes = [cue.time for cue in cues if cue.label.startswith(STIMULI)]
    trials, start = [], 0.0
    for span in cued_trials(cues):
        if not span.duration:
            trials.append(Trial(span.time, span.time + RESPONSE_SECONDS))
        elif span.label != REST or bisect_left(flashes, span.time) < bisect_left(flashes, span.end):
            trials.append(Trial(min(start, span.time), start := round(span.end, 6)))
    return trials


class TrialLog:
    """Follows the cues that a paradigm gives. Any thread may read `trials` and `count`."""

    def __init__(self, paradigm: Paradigm) -> None:
        self._paradigm = paradigm
        self.given: list[Event] = []
        self.repeated = 0
        self._lost: list[Trial] = []
        self._repeats = Counter[float]()
        #: Where the last hold was. No later fault can spoil the markers before it.
        self.safe_until = 0.0
        self._inferred: tuple[object, list[Trial]] = None, []

    @property
    def trials(self) -> list[Trial]:
        """Those that have been given or planned."""
        paradigm, planned = self._paradigm, []
        if isinstance(paradigm, ScriptedParadigm):
            if marked := marked_trials(paradigm):
                return marked[:]
            planned = list(paradigm.planned)
        key = len(self.given) + len(planned), (planned or self.given)[-1:]
        if key != self._inferred[0]:
            self._inferred = key, infer_trials([*self.given, *planned])
        return self._inferred[1]

    def count(self, position: float) -> tuple[int, int, int]:
        """The numbers of trials that are done, known and lost."""
        trials, lost = [t for t in self.trials if t.is_counted], {t.start for t in self._lost[:]}
        ended = (t for t in trials if t.end <= position + MARKER_TOLERANCE)
        return sum(t.start not in lost for t in ended), len(trials), len(lost)

    def break_starts(self) -> list[float]:
        """The start of each trial that the settings put a break before."""
        if not (every := hold_settings(self._paradigm).break_every):
            return []
        return [trial.start for trial in self.trials if trial.is_counted][every::every]

    def spoil(self, since: float, position: float, is_fault: bool) -> tuple[float, float | None]:
        """Have the paradigm give again all that the person may have missed from `since` on.

        Returns the position to go on from, and the time from which the trials are spoilt, if any.
        """
        since, trials = max(since, self.safe_until), self.trials
        begun = [trial for trial in trials if trial.start <= position]
        touched = [t for t in begun if t.end > since and not self._is_safe(t)]
        if not touched:
            missed = self._given_from(since)
            is_in_trial = any(trial.end > since for trial in begun)
            if missed and not is_in_trial and self._repeat(missed[0].time, is_fault):
                position = missed[0].time - MARKER_TOLERANCE
            return position, None
        markers = [cue.time for cue in self._given_from(touched[0].start) if is_marker(cue)]
        # The response to an earlier stimulus may last into the first of them.
        earlier = max((t.end for t in begun if t.start < touched[0].start), default=0.0)
        cut = [t for t in touched if markers and t.start <= markers[-1]]
        for trial in touched:
            if self._repeat(trial.start, is_fault):
                self.repeated += sum(other.start >= trial.start for other in cut)
                position = trial.start - MARKER_TOLERANCE
                break
            self._lost += [trial] if trial in cut else []
        return position, max(markers[0], earlier) if markers else None

    def stop_before(self, start: float) -> bool:
        """Take back the cues from `start` on, which the person has not had yet."""
        if is_stopped := self._take_back(start, again := self._given_from(start)):
            del self.given[len(self.given) - len(again) :]
        return is_stopped

    def standing(self, position: float) -> list[Event]:
        """The cues that bring back what was on show at this position, and what was intended."""
        shows = (cue for cue in self.given if cue.label.startswith(SHOW))
        cues = [Screen.on_show(shows, Event(0.0, SHOW_BLANK))._replace(time=position)]
        span = next(filter(ends_intention, reversed(self.given)), None)
        is_open = span and is_intention(span) and span.end > position + 2 * MARKER_TOLERANCE
        if span and is_open and not any(t.start <= span.time < t.end for t in self._lost):
            cues.insert(0, Event(position, span.label, round(span.end - position, 6)))
        return cues

    def _take_back(self, start: float, cues: list[Event]) -> bool:
        """A user's paradigm may have a setting or an attribute of this name."""
        repeat_from = self._paradigm.repeat_from
        return callable(repeat_from) and repeat_from(start, cues)

    def _is_safe(self, trial: Trial) -> bool:
        earlier = (cue for cue in self._given_from(trial.start) if cue.time <= self.safe_until)
        return trial.start < self.safe_until and any(map(is_marker, earlier))

    def _given_from(self, time: float) -> list[Event]:
        return self.given[bisect_left(self.given, time - 1e-6, key=lambda cue: cue.time) :]

    def _repeat(self, start: float, is_fault: bool) -> bool:
        self._repeats[start] += is_fault
        if self._repeats[start] > (_MOST_REPEATS if is_fault else math.inf):
            return False
        given = self._given_from(start)
        # The trial before may have ended at this very moment.
        outcomes = [c for c in given if c.time <= start + 1e-6 and c.label in _OUTCOMES]
        again = [cue for cue in given if cue not in outcomes]
        if is_repeated := self._take_back(start, again):
            self.given[len(self.given) - len(given) :] = outcomes
        return is_repeated
