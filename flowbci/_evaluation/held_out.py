"""Judging commands on the trials that a fit has not seen."""

from __future__ import annotations

from flowbci._evaluation.chance import SIGNIFICANCE, against_chance, by_chance
from flowbci._evaluation.provenance import Provenance, provenance
from flowbci._evaluation.scorer import Scorer
from flowbci._evaluation.scoring import figures_of
from flowbci._io.model import details
from flowbci._notices import warn
from flowbci._training.trainer import Trainer


def held_out_summary(trainer: Trainer) -> str:
    """How well each fold is decoded by the chain that has not seen it, in a sentence or two."""
    scorer = Scorer.of(trainer.build(trainer.plans[0].parts.commands))
    recordings = [plan.recording for plan in trainer.plans if plan.recording]
    replays, answers = [], {}
    for segment, streams, events in trainer.decode_folds(scorer.outlets):
        answers[segment.recording], duration = events, recordings[segment.recording].duration
        replays.append(scorer.of_streams(streams, events, duration, segment))
    is_simulated, pool = any(plan.is_simulated for plan in trainer.plans), trainer.plans[0].start
    seen = [one.name for one in recordings if pool and details(pool).has_seen(one)]
    source = provenance(list(answers.values()), scorer.mode.classes, is_simulated, seen)
    figures = figures_of(replays)
    if not figures.attempts:
        return ""
    status, _, simulated = source.data.partition(", ")
    summary = f"{status.capitalize()}: {Provenance(simulated).mark(figures)}."
    if source.caveat:
        return f"{summary} {source.caveat}"
    chance, p_value = against_chance(figures.accuracy, by_chance(replays, scorer.mode))
    summary += f" Chance accuracy is {chance:.2f}."
    if p_value > SIGNIFICANCE:
        warn(
            "at-chance",
            "the held-out figures cannot be told from chance, so this model may be of no use. "
            "Check the electrodes and the markers, or record more trials.",
            p_value=p_value,
        )
        return f"{summary} This cannot be told from chance."
    return f"{summary} This quick check is optimistic: report the figures of an evaluation."
