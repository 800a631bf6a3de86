"""Making a pool of other people, and starting one person's training from it."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from flowbci._eeg.names import channel_key
from flowbci._errors import GraphError, InputError, Problem, Remedy
from flowbci._graph.compatibility import differences
from flowbci._graph.plan import Plan
from flowbci._graph.renaming import named_for
from flowbci._io.fingerprint import copies
from flowbci._io.model import Model, Pool, details
from flowbci._node.node import declaration
from flowbci._training.origin import common_signals


def for_new_pool(people: Sequence[Sequence[Plan]]) -> list[Plan]:
    """Everyone's plans, each with the pool's signal: the lowest rate, and most people's sites."""
    if len(people) < 2:
        raise InputError("a pool needs two or more people, with a folder of recordings for each.")
    plans = [plan for person in people for plan in person]
    first, signals = plans[0], [common_signals([plan])[""] for plan in plans]
    if problems := _obstacles(first):
        raise GraphError(first.title, problems)
    refuse_repeats(plans)
    signal = signals[0] if first.parts.personal else common_signals(plans)[""]
    if first.parts.personal:
        spelled = {channel_key(name): name for one in signals for name in one.channels}
        counts = Counter(channel_key(name) for one in signals for name in one.channels)
        signal.channels = [spelled[key] for key in counts if 2 * counts[key] > len(signals)]
        signal.rate = min(one.rate for one in signals)
    if not signal.channels:
        raise InputError("no channel is in more than half of these recordings, so none is shared.")
    takes_any_cap = bool(first.parts.personal)
    pool = Pool(**dict(signal), people=len(people), is_alone=True, takes_any_cap=takes_any_cap)
    return [dataclasses.replace(plan, pool=pool) for plan in plans]


def starting_from(pool: Model, plans: Sequence[Plan]) -> list[Plan]:
    if not ((people := details(pool).pool) and people.is_alone):
        raise InputError(
            f"{details(pool).title} is one person's, and training starts only from a pool.",
            remedy=Remedy("{} makes one.", "pool"),
        )
    if not plans[0].parts.personal:
        raise InputError(
            f"{plans[0].title} cannot start from a pool, since it has no MatchPool node. "
            "mi-best, erp, p300-best and p300-speller have one."
        )
    pool = named_for(plans[0], pool)
    started = people.model_copy(update={"is_alone": False})
    return [dataclasses.replace(plan, pool=started, start=pool) for plan in plans]


class WarmStart:
    """Gives a node what it learned in the pool, if all the trained nodes before it took theirs."""

    def __init__(self, plan: Plan, trainable: Sequence[str]) -> None:
        self._plan, self._learning = plan, set(trainable) - set(plan.parts.personal)
        self._started: set[str] = set()

    def __call__(self, name: str) -> Mapping[str, Any] | None:
        plan, pool = self._plan, self._plan.start
        if not pool or name not in self._learning:
            return None
        if self._learning.intersection(plan.feeders(name)) - self._started:
            return None
        if problems := list(differences(plan, pool, [name])):
            raise GraphError(plan.title, problems)
        self._started.add(name)
        return pool.learned[name]

    def check_used(self) -> None:
        steps = [self._plan.steps[name] for name in self._started]
        if self._plan.start and not any(step.sources != step.run_sources for step in steps):
            raise InputError(
                f"no classifier of {self._plan.title} can start from a pool. TwoStage and "
                "ToeplitzLDA can."
            )


def _obstacles(plan: Plan) -> list[Problem]:
    found = [Problem("a pool is of one signal.", name) for name in plan.parts.drivers[1:]]
    for name in set(plan.parts.personal) & set(plan.parts.needing_model):
        message = "it needs each person's own calibration, so it cannot come before MatchPool."
        found.append(Problem(message, name))
    for name, step in plan.steps.items():
        if any(value.examples for value in declaration(step.type).learned.values()):
            message = "it may keep windows of the training data, and a pool must hold nobody's EEG."
            found.append(Problem(message, name))
    return found


def refuse_repeats(plans: Sequence[Plan]) -> None:
    """A recording that is given twice would be both trained on and held out."""
    if repeat := first_repeat(plans):
        raise InputError(f"{repeat} Give it once.")


def first_repeat(plans: Sequence[Plan]) -> str:
    """A sentence that names two recordings which share some signal, if any do."""
    recordings = [plan.recording for plan in plans if plan.recording]
    if (pair := next(copies(recordings), None)) is None:
        return ""
    names = " and ".join(recordings[place].name for place in pair)
    return (
        f"{names} are the same recording, in whole or in part, though one may be a cropped, "
        "filtered or re-referenced copy."
    )
