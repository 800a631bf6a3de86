"""What a decoder's commands would score if they had nothing to do with the user."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from flowbci._evaluation.scoring import Replay, ScoringMode, TrialOutcome, outcomes_of, pool
from flowbci._flow.chunks import Event
from flowbci.labels import REST

DRAWS = 499
# Strict, because in training the threshold was chosen on the very trials that are judged.
SIGNIFICANCE = 0.01


def by_chance(replays: Sequence[Replay], mode: ScoringMode) -> list[list[TrialOutcome]]:
    """The outcomes of many decoders that know nothing of the user.

    One that takes in events can still answer in time with the trials, so it must beat that too.
    """
    found = [_at_other_times(replays, mode.continuous)]
    found += [_for_other_trials(replays)] if mode.is_cued else []
    return max(found, key=lambda draws: sum(pool(outcomes).accuracy for outcomes in draws))


def _for_other_trials(replays: Sequence[Replay]) -> list[list[TrialOutcome]]:
    """The same commands, with the attempts' classes shuffled.

    Rest is shuffled too if it is the only other class, or has about as many windows as attempts do.
    """
    labels = np.array([span.label for replay in replays for span in replay.spans], dtype=object)
    cuts = np.array([replay.cuts_in(span) for replay in replays for span in replay.spans])
    is_rest = np.asarray(labels == REST, dtype=bool)
    is_alike = (
        is_rest.any() and (~is_rest).any() and cuts[is_rest].mean() > cuts[~is_rest].mean() / 2
    )
    shuffled = np.flatnonzero(~is_rest | is_alike | (len(set(labels) - {REST}) < 2))
    random, draws = np.random.default_rng(0), []
    for _ in range(DRAWS):
        labels[shuffled] = random.permutation(labels[shuffled])
        names = iter(labels)
        draws.append(
            outcomes_of(
                replay._replace(spans=[span._replace(label=next(names)) for span in replay.spans])
                for replay in replays
            )
        )
    return draws


def _at_other_times(replays: Sequence[Replay], continuous: bool) -> list[list[TrialOutcome]]:
    """The same commands at unrelated times.

    The replays are laid end to end in a ring, and the commands are turned around it, which keeps
    their rate. Single commands also swap their labels and the intervals between them. A continuous
    decoder's do not, since each resembles the one before.
    """
    lengths = [replay.stop - replay.start for replay in replays]
    edges = np.cumsum([0.0, *lengths])
    times = np.array(
        [
            c.time - r.start + edge
            for r, edge in zip(replays, edges, strict=False)
            for c in r.commands
        ]
    )
    labels = np.array([c.label for replay in replays for c in replay.commands], dtype=object)
    random, draws = np.random.default_rng(0), []
    for shift in np.arange(1, DRAWS + 1) * edges[-1] / (DRAWS + 1):
        moved, said = times, labels
        if not continuous:
            moved = np.cumsum(random.permutation(np.diff(times, prepend=0)))
            said = random.permutation(labels)
        moved = (moved + shift) % edges[-1]
        owners = np.searchsorted(edges, moved, side="right") - 1
        turned = []
        for number, replay in enumerate(replays):
            inside = owners == number
            moments = (moved[inside] - edges[number] + replay.start).tolist()
            turned.append(replay._replace(commands=list(map(Event, moments, said[inside]))))
        draws.append(outcomes_of(turned))
    return draws


def against_chance(accuracy: float, draws: Sequence[Sequence[TrialOutcome]]) -> tuple[float, float]:
    """The accuracy by chance, and the probability of reaching `accuracy` that way."""
    if math.isnan(accuracy):
        return math.nan, math.nan
    chance = np.array([pool(outcomes).accuracy for outcomes in draws])
    return float(chance.mean()), float(1 + (chance >= accuracy - 1e-12).sum()) / (1 + len(chance))
