"""What the nodes that take a score for each flash have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowbci import Array, Scores, ScoresInfo, SettingError
from flowbci.labels import FLASH, NONTARGET_CLASS, TARGET_CLASS

LIKELIHOODS = ("margin", TARGET_CLASS, NONTARGET_CLASS, "garbage")


def check_likelihoods(info: ScoresInfo) -> None:
    if info.classes != LIKELIHOODS:
        raise SettingError(
            "scores",
            "these scores should come from a GaussianMargins node. Add one before this node.",
        )


def target_column(info: ScoresInfo) -> int:
    """Where a classifier's scores hold the evidence that a flash was the target."""
    check_event_locked(info)
    if TARGET_CLASS not in info.classes and len(info.classes) > 1:
        raise SettingError(
            "scores",
            f"the scores' classes are {', '.join(info.classes)}, but one should be 'target'. Set "
            "the classifier's classes to target,nontarget.",
        )
    return info.classes.index(TARGET_CLASS) if TARGET_CLASS in info.classes else 0


def check_event_locked(info: ScoresInfo) -> None:
    if info.step is not None:
        raise SettingError(
            "scores",
            "these scores should come from windows cut at flashes, not sliding ones. Set the "
            f"Epocher's 'on' to {FLASH}*.",
        )


def check_buttons(buttons: Sequence[str], scores: Sequence[Scores]) -> None:
    """In training, refuse buttons that the recordings never flash: no round could end."""
    flashed = {e.label.removeprefix(FLASH) for part in scores for e in part.events or ()}
    if absent := [button for button in buttons if button not in flashed]:
        raise SettingError(
            "buttons",
            f"{', '.join(absent)} never flashed in the recordings. Set the buttons to those that "
            f"did: {','.join(sorted(flashed))}.",
        )


class Round(NamedTuple):
    """A score for every button: `values` is (buttons, classes), and was complete at `time`."""

    time: float
    values: Array
    #: Whether it is the first since flashing began, or paused.
    is_first: bool
    #: False for a round that is under way. The buttons that have yet to flash have zeros.
    is_whole: bool = True


class Rounds:
    """Gathers flashes into rounds. One ends when every button has a new score that is known.

    With `partial`, the round so far is also given after each flash.
    """

    def __init__(self, buttons: Sequence[str], pause: float, partial: bool = False) -> None:
        self._gives_partial = partial
        self._rows = {FLASH + button: row for row, button in enumerate(buttons)}
        self._pause = pause
        self._partial: dict[int, Array] = {}
        self._last_flash = -np.inf
        self._is_first = True
        self._other_flashes = 0
        self._seen: set[str] = set()

    def __call__(self, scores: Scores) -> Iterator[Round]:
        known = np.asarray(np.isfinite(scores.data).all(axis=1))
        for index, flash in enumerate(scores.events or ()):
            if flash.time - self._last_flash > self._pause:
                self._partial, self._is_first = {}, True
            self._last_flash = flash.time
            self._seen.add(flash.label)
            if flash.label not in self._rows:
                self._other_flashes += 1
            elif known[index]:
                self._partial[self._rows[flash.label]] = scores.data[index]
            if len(self._partial) == len(self._rows):
                values = np.array([self._partial[row] for row in range(len(self._rows))])
                ended = Round(float(scores.times[index]), values, self._is_first)
                self._partial, self._is_first = {}, False
                yield ended
            elif self._gives_partial and self._partial:
                values = np.zeros((len(self._rows), scores.data.shape[1]))
                values[list(self._partial)] = list(self._partial.values())
                yield Round(float(scores.times[index]), values, self._is_first, False)

    def fault_counts(self) -> dict[str, int]:
        """Counts for the run's report, of the two faults that keep commands from coming."""
        found = {"flashes that are not of the buttons": self._other_flashes}
        if self._seen:
            found["buttons that never flashed"] = len(self._rows.keys() - self._seen)
        return {what: number for what, number in found.items() if number}
