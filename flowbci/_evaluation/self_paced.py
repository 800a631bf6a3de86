"""The scorer of a decoder that may give a command at any time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from flowbci._evaluation.chance import SIGNIFICANCE, against_chance, by_chance
from flowbci._evaluation.estimates import confusion, estimate, share
from flowbci._evaluation.scorer import AT_CHANCE, USABLE_ACCURACY, Assessment, Scorer
from flowbci._evaluation.scoring import (
    Figures,
    Replay,
    ScoringMode,
    figures_of,
    finished,
    judged_spans,
    outcomes_of,
)
from flowbci._flow.chunks import Events, Features
from flowbci._flow.intentions import MARKER_TOLERANCE
from flowbci._graph.links import Outlet
from flowbci._training.folds import Segment, labels_within
from flowbci.labels import REST

# Our own limit on what a user will put up with.
_USABLE_FALSE_PER_MINUTE = 2.0


@dataclass(frozen=True)
class SelfPacedScorer(Scorer):
    task = "self-paced"

    mode: ScoringMode
    #: Those of the `outlets` that are not commands. They are needed only for their times.
    windows: Sequence[Outlet]

    def reduce(self, outlet: Outlet, chunk: Any) -> Any:
        if outlet in self.windows:
            return Features(np.empty((len(chunk), 0)), chunk.times, chunk.starts)
        return chunk

    def part(
        self, streams: Mapping[Outlet, Any], answers: Events, duration: float, segment: Segment
    ) -> Replay:
        inside = {o: streams[o].between(segment.start, segment.stop) for o in self.outlets}
        commands = Events.concatenate([inside[o] for o in self.outlets if o not in self.windows])
        times = {time for outlet in self.windows for time in inside[outlet].times.tolist()}
        events = Events(finished(answers, duration, self.mode.continuous))
        spans = judged_spans(labels_within(events, segment, clip=True), self.classes)
        # Rounded markers leave slivers of the neighbouring folds' spans.
        whole = [span for span in spans if span.duration > MARKER_TOLERANCE]
        windows = sorted(times) if self.windows else None
        return self.mode.replay(
            Replay(list(commands), whole, max(segment.start, 0.0), segment.stop, windows)
        )

    def has_answers(self, part: Replay) -> bool:
        return any(span.label != REST for span in part.spans)

    def figures(self, parts: Sequence[Replay]) -> Figures:
        return figures_of(parts)

    def chance(self, parts: Sequence[Replay]) -> tuple[float, float]:
        return against_chance(figures_of(parts).accuracy, by_chance(parts, self.mode))

    def assess(self, parts: Sequence[Replay]) -> Assessment:
        outcomes, draws = outcomes_of(parts), by_chance(parts, self.mode)
        table = confusion(outcomes, self.classes)
        estimates = estimate(outcomes, draws, choices=len(next(iter(table.values()))) - 1)
        return Assessment(estimates, table, against_chance(figures_of(parts).accuracy, draws)[1])

    def counts(self, parts: Sequence[Replay], figures: Figures) -> tuple[str, str]:
        return f"{figures.attempts} attempts", (
            f"Commands: {figures.hits} hits, {figures.wrong_commands} wrong and "
            f"{figures.repeated_commands} repeated in attempts, {figures.false_commands} false in "
            f"rest, and {figures.unjudged_commands} at times that are not judged."
        )

    def verdict(self, parts: Sequence[Replay], figures: Figures, found: Assessment) -> str:
        hit, false = found.estimates["hit_rate"], found.estimates["false_per_minute"]
        if not any(part.commands for part in parts):
            return (
                "Not good enough to use: no command came at all. If you set the threshold, lower "
                "it. If not, the decoder may have found nothing above chance to go on."
            )
        attempts = [row for intended, row in found.confusion.items() if intended != REST]
        answered = sum(sum(row.values()) - row[REST] for row in attempts)
        if answered and share(figures.hits, answered).high < 0.7 / (len(attempts[0]) - 1):
            return (
                "Not good enough to use: the commands are wrong more often than by chance. Check "
                "that the classes' markers, or the channels, are not swapped."
            )
        if not found.p_value <= SIGNIFICANCE:
            return f"{AT_CHANCE} {found.advice}"
        faults = []
        if hit.value < USABLE_ACCURACY:
            faults.append(
                f"only {hit.value:.0%} of attempts succeed, where {USABLE_ACCURACY:.0%} should"
            )
        rates = [
            row[name] / sum(row.values()) for name, row in found.confusion.items() if name != REST
        ]
        if hit.value >= USABLE_ACCURACY > fmean(rates):
            faults.append(
                f"the commonest class hides that another succeeds only {min(rates):.0%} of the time"
            )
        if false.value > _USABLE_FALSE_PER_MINUTE:
            faults.append(
                f"rest brings {false.value:.1f} false commands a minute, where "
                f"{_USABLE_FALSE_PER_MINUTE:g} is the most that we would accept"
            )
        hits, wrong = figures.hits, figures.wrong_commands
        if hit.value >= USABLE_ACCURACY > hits / (hits + wrong):
            faults.append(f"attempts bring {wrong} wrong commands beside their {hits} hits")
        if faults:
            return (
                f"Better than chance, but not good enough to rely on: {', and '.join(faults)}. "
                "It will do for practice with feedback. More trials may help."
            )
        words = f"Good enough to use: {hit.value:.0%} of attempts succeed"
        if math.isnan(false.value):
            words += ". The recordings have no rest, so false commands were not measured."
        else:
            words += f", with {false.value:.1f} false commands a minute of rest."
        if hit.low < USABLE_ACCURACY:
            words += f" With so few attempts, the true rate could be as low as {hit.low:.0%}."
        return words
