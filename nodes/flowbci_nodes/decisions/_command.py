from __future__ import annotations

import itertools
import math
import sys
from typing import Any, Literal

import numpy as np

from flowbci import (
    REST,
    Array,
    Commands,
    Event,
    Events,
    EventsInfo,
    Labels,
    Learned,
    Param,
    Remedy,
    Scores,
    SettingError,
    intentions,
    score_commands,
)
from flowbci_nodes._settings.checks import check_learned_shapes
from flowbci_nodes.decisions._held_out_curve import (
    HeldOut,
    active_shares,
    figures_at,
    mark_unknown,
    tabulate,
)
from flowbci_nodes.decisions._thresholds import (
    _Thresholded,
    candidate_thresholds,
    first_within_budget,
    most_accurate,
    smoothed_accuracy,
)
from flowbci_nodes.decisions._trigger import Trigger

# From this held-out accuracy on, the best thresholds form a plateau that a few trials can find.
_GOOD_ACCURACY = 0.9
# The accuracy that may be given up for a steadier threshold.
_SLIGHT_LOSS = 0.05
# A learned repeat is this much slower than the trials, so that a new class has time to take over.
_REPEAT_MARGIN_SECONDS = 0.25


class Command(_Thresholded):
    """Give a command when a class's score stays at or above a threshold.

    To give a command, a class must lead the other classes and stay at or above the threshold for
    the `dwell` time. The class cannot give another command until its score has fallen below the
    threshold, and below `release` if that is set. If `repeat` is set, it can also
    give another once that time has passed. `rest` is left out of the comparison, and is never a
    command.

    If `threshold` is not set, training picks one from held-out scores, which come from trials that
    the classifier was not trained on. It aims for the best balanced accuracy, or for `active_share`
    if that is set. It then raises the threshold as far as needed to keep within `false_per_minute`,
    if that is set. A count of false commands is uncertain by one, so the budget is met with one to
    spare if that costs little accuracy, and may otherwise be missed by one.

    The model keeps the held-out scores. If you later change `dwell`, `refractory`, `release` or
    `repeat`, the threshold is picked again to suit them.

    With `pacing` set to cued, each row of scores is a trial, and the class that leads in it is the
    command. That needs no threshold and no training.
    """

    keywords = ("threshold", "dwell", "trigger", "self-paced", "asynchronous", "brain switch")

    false_column = 2

    labels = Labels(
        optional=True,
        when=("pacing", "self"),
        help="What the user intended. Training uses this to pick the threshold.",
    )
    commands = Commands()
    threshold: float | None = Param(
        None,
        live=True,
        help="The score that a class must reach. By default, training picks it. Raising it gives "
        "fewer false commands, and more missed ones.",
    )
    false_per_minute: float | None = Param(
        None,
        ge=0,
        live=True,
        help="The most false commands to allow in a minute of rest. Raising it allows a lower "
        "threshold.",
    )
    active_share: float | None = Param(
        None,
        gt=0,
        lt=1,
        live=True,
        help="The threshold is set so that the leading score reaches it for this share of the "
        "time, in a recording that is half rest. Raising the share lowers the threshold.",
    )
    dwell: float = Param(
        0.25,
        ge=0,
        unit="s",
        live=True,
        help="How long a score must stay at or above the threshold. Raising it gives fewer false "
        "commands, but slower ones.",
    )
    refractory: float = Param(
        1.0,
        ge=0,
        unit="s",
        live=True,
        help="The shortest time allowed between one command and the next.",
    )

    release: float | None = Param(
        None,
        live=True,
        help="After a command, the class's score must fall below this level, as well as below "
        "the threshold, before that class can give another.",
    )
    repeat: float | None = Param(
        None,
        gt=0,
        unit="s",
        live=True,
        help="This long after its command, a class can give another even if its score has not "
        "fallen, as a key that is held down does. By default, training sets it only if a class "
        "came twice with less than a window between the trials.",
    )
    fallback_share: float | None = Param(
        None,
        gt=0,
        lt=1,
        live=True,
        help="The active_share to aim for if none is set, which with few trials is steadier than "
        "the best accuracy. If some threshold has a held-out accuracy of 0.9, training moves "
        "toward it, until the accuracy is within 0.05 of the best.",
    )
    pacing: Literal["self", "cued"] = Param(
        "self",
        help="With self, the user gives a command at any time. With cued, every trial gets one "
        "answer, which is never rest.",
    )

    # The columns are the threshold, its accuracy, its false commands a minute and its active share.
    curve: Array = Learned(shape=("thresholds", 4))
    # For each window: the number of its segment, its time and its scores. Then each one's labels.
    held_scores: Array = Learned(optional=True, shape=("windows", "columns"))
    held_labels: list[list[Any]] = Learned(optional=True)
    curve_timing: list[float] = Learned(optional=True)
    # It is 0 if the trials need no repeat.
    learned_repeat: float = Learned(optional=True)
    # The models of earlier releases lack this, and always keep a false command to spare.
    weighs_budget: bool = Learned(optional=True)

    @property
    def methods_text(self) -> str:
        unused = "{-threshold}{-active_share}{-fallback_share}{-false_per_minute}{-repeat}"
        if self.pacing == "cued":
            text = "The highest-scoring class, other than rest, was the answer to each trial."
            return text + unused + "{-pacing}{-dwell}{-refractory}{-release}"
        level = self.current_threshold
        held = "stayed at or above a threshold for {dwell}" if self.dwell else "reached a threshold"
        text = (
            f"A command was given when the score of the leading class, other than rest, {held}, "
            "with at least {refractory} between commands.{-dwell} A class gave no second command "
            "until its score had fallen below the threshold"
        )
        text += ". " if self.release is None else " and below {release}. "
        if repeat := self.repeat or self.learned_repeat:
            text += f"A class that was held repeated after {repeat:.3g} s. "
        text += f"The threshold was {level:{'.10g' if 0.999 < level < 1 else '.3g'}}. "
        if self.threshold is not None:
            return f"{text}It was fixed, and not learned.{unused}"
        aim = "the best balanced accuracy"
        if share := self.active_share or (self.rest_seconds and self.fallback_share):
            aim = f"scores that reach it {share:.0%} of the time (with rest and attempts weighted"
            aim += " equally)"
            if not self.active_share:
                aim += f", kept near the best accuracy if that was {_GOOD_ACCURACY:g} or more"
        if self.false_per_minute is not None:
            aim += ", and raised if need be for a budget of {false_per_minute} false commands"
            aim += " per minute of rest"
        return f"{text}It was chosen in training for {aim}.{unused}"

    @property
    def needs_model(self) -> bool:
        return self.pacing == "self" and self.threshold is None

    def describe(self) -> EventsInfo:
        classes = self.scores.classes
        if classes == (REST,):
            raise SettingError(
                "scores", "the scores' only class is 'rest', which is never a command."
            )
        for name, columns in (("curve", 4), ("held_scores", 2 + len(classes))):
            if (rows := getattr(self, name)) is not None:
                check_learned_shapes(self, **{name: (max(1, len(rows)), columns)})
        info = EventsInfo(labels=tuple(name for name in classes if name != REST))
        if self.pacing == "cued":
            self._check_cued(info)
            return info.replace(per_window=True)
        return self.with_threshold(
            info, self.curve if self.curve is None else self._retimed_curve()
        )

    def preferred_row(self, curve: Array) -> int:
        share = self.active_share or (self.fallback_share if self.rest_seconds else None)
        if share is None:
            return most_accurate(curve[:, 0], curve[:, 1])
        row = int(np.abs(curve[:, 3] - share).argmin())
        accuracies = smoothed_accuracy(curve[:, 0], curve[:, 1])
        if self.active_share or accuracies.max() < _GOOD_ACCURACY:
            return row
        good = np.flatnonzero(accuracies >= accuracies.max() - _SLIGHT_LOSS)
        return int(good[np.abs(good - row).argmin()])

    def chosen_row(self, curve: Array) -> int:
        strict, budget = super().chosen_row(curve), self.false_per_minute
        if not (self.weighs_budget and budget) or len(curve) < 3:
            return strict
        # In a little rest, one jolt can top every attempt, and must not silence the decoder.
        excess = min(1.0, math.sqrt(budget * self.rest_seconds / 60))
        lenient = first_within_budget(curve[:, 2], budget, self.rest_seconds, -excess)
        accuracies = curve[max(lenient, self.preferred_row(curve)) : strict + 1, 1]
        return strict - int((accuracies[::-1] >= accuracies[0] - _SLIGHT_LOSS).argmax())

    def check_labels(self, labels: list[Events]) -> None:
        runs = (((), events) for events in labels)
        if self.false_per_minute is not None and not score_commands(runs).rest_seconds:
            raise SettingError(
                "false_per_minute",
                "the training recordings have no 'rest' to count false commands in. Record some, "
                "or set this to none.",
                Remedy(
                    "One answer to each trial needs no rest: choose pacing=cued with {}.",
                    "set",
                ),
            )

    def fit(self, scores: list[Scores], labels: list[Events]) -> str:
        self.check_labels(labels)
        active = np.array(self.scores.classes) != REST
        tops = [part.with_data(part.data[:, active].max(axis=1)) for part in scores]
        peaks = np.concatenate([top.data for top in tops])
        if not np.isfinite(peaks).any():
            raise SettingError("scores", "there are no scores to calibrate on. Record for longer.")
        answers = tuple(tuple(mark_unknown(*pair)) for pair in zip(scores, labels, strict=True))
        rows = [
            np.column_stack([np.full(len(s), n), s.times, s.data]) for n, s in enumerate(scores)
        ]
        self.held_scores, self.held_labels = np.vstack(rows), list(map(list, answers))
        self.learned_repeat, self.weighs_budget = self._pace_of_repeats(scores, labels), True
        self.curve_timing = self._timing
        held = HeldOut(self.scores.classes, self.held_scores.tobytes(), answers)
        (silent,) = figures_at(held, (math.inf,), *self.curve_timing)
        self.rest_seconds = silent.rest_seconds
        if not silent.attempts:
            wanted = ", ".join(self.commands.labels)
            raise SettingError("labels", f"there are no clean trials of {wanted} to calibrate on.")
        if not self.rest_seconds:  # some class always leads, so the best may lie below every peak
            peaks = self.held_scores[:, 2:][:, active].ravel()
        thresholds = candidate_thresholds(peaks[np.isfinite(peaks)])
        shares = active_shares(thresholds, tops, labels)
        figures = figures_at(held, tuple(thresholds), *self.curve_timing)
        self.curve = tabulate(thresholds, figures, shares)
        advice = self.calibrate(lambda row: figures[row].hit_rate)
        chosen = self.current_threshold
        if self.learned_repeat and self.repeat is None:
            advice = f"; a class that is held repeats after {self.learned_repeat:.3g} s{advice}"
        if not self.rest_seconds and self.context.is_news("no rest"):
            self.context.warn(
                "the training recordings have no 'rest', so this decoder may give commands while "
                "the user intends nothing. For one answer to each trial, set pacing to cued.",
                Remedy("If a marker means rest, say so with {}.", "rename", f"MARKER={REST}"),
                code="no-rest",
            )
        # Rounded up to 1, it would be a threshold that no probability passes.
        return f"threshold {chosen:{'' if 0.9999 < chosen < 1 else '.4g'}}{advice}"

    def start(self) -> None:
        self._decide = Trigger(self.scores.classes)
        if self.pacing == "cued":
            return
        if self.threshold is None and self.current_threshold >= self.curve[-1, 0]:
            self.context.warn(
                "no threshold keeps to the budget of false commands, so almost no commands will "
                "come. Raise 'false_per_minute', or record a better calibration.",
                code="budget-unmet",
            )
        if self.threshold is not None and self.held_scores is not None:
            highest = np.nanmax(self.held_scores[:, 2:])
            if self.threshold > highest:
                # Rounding must not lift the score to the threshold.
                digits = 3 if float(f"{highest:.3g}") < self.threshold else 12
                self.context.warn(
                    f"the threshold is {self.threshold:g}, but no score in training was above "
                    f"{highest:.{digits}g}, so few commands or none will come.",
                    code="threshold-unreachable",
                    threshold=self.threshold,
                    highest=float(highest),
                )

    def close(self) -> None:
        if self._decide.unknown:
            self.context.count("windows with unknown scores", self._decide.unknown)

    def process(self, scores: Scores) -> Events | None:
        if self.pacing == "cued":
            commands = self._decide(scores, -math.inf, dwell=0.0, refractory=0.0, repeat=0.0)
        else:
            commands = self._decide(scores, self.current_threshold, *self._timing)
        return Events(commands) if commands else None

    def _check_cued(self, info: EventsInfo) -> None:
        if self.scores.step is not None:
            raise SettingError(
                "pacing",
                "cued pacing needs one row of scores for each trial, but these come from sliding "
                "windows. Put a TrialAverage before this node, with the same pacing.",
            )
        if len(info.labels) == 1:
            raise SettingError(
                "pacing",
                f"a cued answer is never '{REST}', so every trial would get '{info.labels[0]}'. "
                "Leave the pacing at self.",
                Remedy("Or make rest a class, with {}.", "rename", f"{REST}=relax"),
            )
        if self.threshold is not None:
            raise SettingError("threshold", "cued pacing answers every trial, so leave this unset.")

    def _pace_of_repeats(self, scores: list[Scores], labels: list[Events]) -> float:
        """How soon a class must repeat, if its trials come too close for its score to fall."""
        if self.scores.step is None:
            return 0.0
        window = next(part.times[0] - part.starts[0] for part in scores if len(part))
        attempts = ([span for span in intentions(e) if span.label != REST] for e in labels)
        pairs = [pair for spans in attempts for pair in itertools.pairwise(spans)]
        twice = [(a, b) for a, b in pairs if a.label == b.label]
        periods = [b.time - a.time for a, b in twice if b.time - a.end < window]
        is_usual = 2 * len(periods) > len(twice)
        return float(np.median(periods)) + _REPEAT_MARGIN_SECONDS if is_usual else 0.0

    @property
    def _timing(self) -> list[float]:
        """The trigger's arguments, less any last ones that are unset, as a model stores them."""
        repeat = self.repeat or self.learned_repeat or None
        # No score reaches this, and unlike infinity it can be stored.
        release = sys.float_info.max if self.release is None and repeat else self.release
        return [v for v in (self.dwell, self.refractory, release, repeat) if v is not None]

    def _retimed_curve(self) -> Array:
        """The curve, worked out again if the timing has changed since training."""
        timing, before = self._timing, self.context.trained_with
        if self.held_scores is None:
            changed = [
                k for k in ("dwell", "refractory") if before.get(k) not in (None, getattr(self, k))
            ]
            if changed and self.threshold is None and self.context.is_news(f"timing {timing}"):
                self.context.warn(
                    f"the threshold was calibrated with {changed[0]}={before[changed[0]]:g}, so "
                    "its budget of false commands no longer holds. Go back to that value, or "
                    "train again.",
                    code="stale-threshold",
                    settings=changed,
                )
        elif timing != self.curve_timing and self.threshold is None:
            labels = tuple(tuple(Event(*event) for event in part) for part in self.held_labels)
            held = HeldOut(self.scores.classes, self.held_scores.tobytes(), labels)
            rows = figures_at(held, tuple(self.curve[:, 0]), *timing)
            return tabulate(self.curve[:, 0], rows, self.curve[:, 3])
        return self.curve
