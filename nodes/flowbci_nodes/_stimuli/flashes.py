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
    """The scores of a round of flashes, which were known at `time`."""

    time: float
    #: The sum of each button's scores, (buttons, classes), and how many flashes each sum holds.
    values: Array
    flashes: Array
    #: Whether it is the first since flashing began, or paused.
    is_first: bool
    #: False for a round that is under way.
    is_whole: bool


class Rounds:
    """Gathers flashes into rounds. One ends when it holds as many known scores as buttons.

    A button's second flash in a round replaces its first, unless `any_order` is set. With
    `partial`, the round so far is also given after each flash.
    """

    def __init__(
        self, buttons: Sequence[str], pause: float, partial: bool = False, any_order: bool = False
    ) -> None:
        self._gives_partial, self._keeps_repeats = partial, any_order
        self._rows = {FLASH + button: row for row, button in enumerate(buttons)}
        self._pause = pause
        self._held: list[tuple[int, Array]] = []
        self._last_flash = -np.inf
        self._is_first = True
        self._other_flashes = self._replaced = 0
        self._seen: set[str] = set()

    def __call__(self, scores: Scores) -> Iterator[Round]:
        known = np.asarray(np.isfinite(scores.data).all(axis=1))
        for index, flash in enumerate(scores.events or ()):
            if flash.time - self._last_flash > self._pause:
                self._held, self._is_first = [], True
            self._last_flash = flash.time
            self._seen.add(flash.label)
            if flash.label not in self._rows:
                self._other_flashes += 1
            elif known[index]:
                self._hold(self._rows[flash.label], scores.data[index])
            is_whole = len(self._held) == len(self._rows)
            if is_whole or (self._gives_partial and self._held):
                values = np.zeros((len(self._rows), scores.data.shape[1]))
                flashes = np.zeros(len(self._rows), dtype=int)
                for row, score in self._held:
                    values[row] += score
                    flashes[row] += 1
                latest = Round(
                    float(scores.times[index]), values, flashes, self._is_first, is_whole
                )
                if is_whole:
                    self._held, self._is_first = [], False
                yield latest

    def _hold(self, row: int, score: Array) -> None:
        kept = [held for held in self._held if self._keeps_repeats or held[0] != row]
        self._replaced += len(self._held) - len(kept)
        self._held = [*kept, (row, score)]

    def fault_counts(self) -> dict[str, int]:
        """Counts for the run's report, of the faults that delay commands or keep them away."""
        found = {
            "flashes that are not of the buttons": self._other_flashes,
            "flashes left out because their button flashed again in the same round": self._replaced,
        }
        if self._seen:
            found["buttons that never flashed"] = len(self._rows.keys() - self._seen)
        return {what: number for what, number in found.items() if number}
