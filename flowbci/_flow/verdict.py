"""The verdict on a calibration: what it holds, what was lost, and what to do next."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from flowbci._errors import counted, listing
from flowbci.labels import REST

# A class is short of trials if fewer than this share of those that were meant are sound.
_ENOUGH = 0.9
# More missed frames than this in a minute point to a fault of the screen.
_FRAMES_A_MINUTE = 30


@dataclass(frozen=True)
class TrialCount:
    """The trials of one class in a calibration.

    Attributes
    ----------
    label : str
        The class. The trials in which a button is attended are all of one class, "target".
    usable : int
        The trials from which training gets at least one clean window.
    given : int
        The trials that are marked in the recordings, spoilt ones included.
    planned : int or None
        Those that the paradigm was to give. Only a calibration that flowbci recorded says so.
    damaged : int
        The usable trials that have lost more than half of their windows.
    """

    label: str
    usable: int
    given: int
    planned: int | None = None
    damaged: int = 0

    def __str__(self) -> str:
        meant = f"{self.given} recorded" if self.planned is None else f"{self.planned} planned"
        remarks = [f"{self.damaged} badly damaged"] * bool(self.damaged)
        if self.planned is not None and self.given > self.usable:
            remarks.append(f"{self.given - self.usable} more could not be used")
        return f"{self.usable} of {meant}" + f" ({'; '.join(remarks)})" * bool(remarks)


@dataclass(frozen=True, kw_only=True)
class CalibrationVerdict:
    """Whether a calibration can be trained on. `check_calibration` and `Model.calibration` give it.

    `str` of it is the whole verdict, in a few lines.

    Attributes
    ----------
    recordings : tuple of str
        The names of the recordings.
    trials : tuple of TrialCount
        One for each class. There are none if the graph learns from no trials.
    scarce : tuple of str
        The classes with too few trials for each fold to have one, if training needs folds.
    needs_trials : bool
        Whether the graph learns from marked trials.
    seconds, seconds_lost : float
        The length of the recordings, and how much of it has no signal, or a flat one.
    breaks : int
        How often the signal broke off for a time that is not known, or for good.
    cues_not_shown, frames_missed : int or None
        What the person's screen reported, or None if flowbci did not draw it.
    problem : str
        Why a node could not be fitted on these recordings, if one could not.
    """

    recordings: tuple[str, ...]
    trials: tuple[TrialCount, ...] = ()
    scarce: tuple[str, ...] = ()
    needs_trials: bool = False
    seconds: float = 0.0
    seconds_lost: float = 0.0
    breaks: int = 0
    cues_not_shown: int | None = None
    frames_missed: int | None = None
    problem: str = ""

    @property
    def state(self) -> Literal["good", "weak", "unusable"]:
        """In one word. A weak calibration can be trained on, but lacks part of what was meant."""
        return self._judgement()[0]

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        return self._judgement()[1]

    @property
    def advice(self) -> str:
        """What to do next."""
        return self._judgement()[2]

    @property
    def usable(self) -> int:
        """The usable trials of all the classes but rest."""
        return sum(count.usable for count in self._attempts)

    @property
    def facts(self) -> list[tuple[str, str]]:
        """A name and a text for each figure, as rows of a table."""
        rows = [(f"Usable trials of {count.label}", str(count)) for count in self.trials]
        lost = f"{self.seconds_lost:.1f} s" if self.seconds_lost or self.breaks else "none"
        more = f", and {counted(self.breaks, 'break')} of unknown length" * bool(self.breaks)
        rows.append(("Signal lost", f"{lost} of {self.seconds:.1f} s{more}"))
        screen = {"Cues not shown": self.cues_not_shown, "Frames missed": self.frames_missed}
        return rows + [(name, str(n or "none")) for name, n in screen.items() if n is not None]

    def to_dict(self) -> dict[str, Any]:
        """Give the verdict as JSON data.

        Returns
        -------
        dict
            The attributes, with `state`, `headline` and `advice`.
        """
        words = dict(zip(("state", "headline", "advice"), self._judgement(), strict=True))
        return words | dataclasses.asdict(self)

    def __str__(self) -> str:
        rows = (f"  {name}: {text}" for name, text in self.facts)
        return "\n".join(filter(None, [self.headline, *rows, self.advice]))

    @property
    def _attempts(self) -> list[TrialCount]:
        return [count for count in self.trials if count.label != REST]

    def _judgement(self) -> tuple[Literal["good", "weak", "unusable"], str, str]:
        if fault := self._fault():
            return "unusable", f"The calibration {fault}.", self._cause() or "Record it again."
        short = [c.label for c in self._attempts if c.usable - c.damaged < _ENOUGH * _meant(c)]
        if short:
            more = "You can train on it, but the model will do better with another recording too."
            advice = f"{self._cause()} {more}".strip()
            return "weak", f"The calibration is short of trials of {listing(short)}.", advice
        if not self.needs_trials and self.seconds_lost > (1 - _ENOUGH) * self.seconds:
            return "weak", "The calibration has lost much of its signal.", self._cause()
        if (self.frames_missed or 0) > _FRAMES_A_MINUTE * max(1.0, self.seconds / 60):
            advice = (
                "That does little harm to slow cues, such as arrows. If the stimuli flash or "
                "flicker, close other programs, check the monitor, and record it again."
            )
            return "weak", "The person's screen missed many frames.", advice
        if not self.needs_trials:
            return "good", f"The recording holds {self.seconds:.0f} s of signal.", ""
        advice = "It is ready for training."
        if self.scarce:
            advice = f"Those are few: training may ask for more trials of {listing(self.scarce)}."
        return "good", f"The calibration has {counted(self.usable, 'usable trial')}.", advice

    def _fault(self) -> str:
        """What rules out training, as the end of a sentence."""
        if self.seconds_lost >= 0.99 * self.seconds:
            return "has no signal"
        if self.needs_trials and not self.usable:
            return "has no usable trial"
        if missing := [count.label for count in self._attempts if not count.usable]:
            return f"has no usable trial of {listing(missing)}"
        if single := [c.label for c in self._attempts if c.usable == 1 and c.label in self.scarce]:
            return f"has only one usable trial of {listing(single)}, so none can be held out"
        return "cannot be trained on" if self.problem else ""

    def _cause(self) -> str:
        """The likeliest reason for what is lacking, with its cure."""
        attempts, causes = self._attempts, []
        if self.seconds_lost > 0.01 * self.seconds or self.breaks or not self.seconds:
            causes.append("Signal was lost: check the amplifier, its battery and its connection.")
        if self.cues_not_shown:
            causes.append("Some cues were not shown: keep the person's window in view.")
        if not causes and any(count.given < (count.planned or 0) for count in attempts):
            causes.append("It ended before all its trials were given: allow time for them all.")
        if not causes and self.problem:
            return self.problem
        if not causes and self.scarce and all(c.usable == c.given for c in attempts):
            return "Record more trials of each class."
        if not causes and any(count.usable - count.damaged < count.given for count in attempts):
            causes.append("Trials are marked bad or have artefacts: check the electrodes.")
        return " ".join([*causes, "Then record it again."] if causes and self._fault() else causes)


def _meant(count: TrialCount) -> int:
    return count.given if count.planned is None else count.planned
