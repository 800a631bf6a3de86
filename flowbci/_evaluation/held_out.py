"""Judging commands on the trials that a fit has not seen."""

from __future__ import annotations

from flowbci._evaluation.advice import advice_at_chance
from flowbci._evaluation.chance import SIGNIFICANCE
from flowbci._evaluation.provenance import UNCHECKED, Provenance, provenance
from flowbci._evaluation.tasks import scorer_of
from flowbci._flow.chunks import Events
from flowbci._flow.infos import ScoresInfo
from flowbci._io.model import details
from flowbci._notices import warn
from flowbci._training.trainer import Trainer


def held_out_summary(trainer: Trainer) -> str:
    """How well each fold is decoded by the chain that has not seen it, in a sentence or two."""
    first = trainer.plans[0]
    ends = [
        *first.parts.commands,
        *first.outlets(first.parts.regressors),
        *first.parts.judged.values(),
    ]
    scorer = scorer_of(instance := trainer.build(ends))
    windows = [o for o in instance.plan.parts.windows if isinstance(instance.infos[o], ScoresInfo)]
    recordings = [plan.recording for plan in trainer.plans if plan.recording]
    parts, answers, scores = [], {}, []
    for segment, streams, found, fold in trainer.decode_folds(
        [*scorer.outlets, *windows], scorer.answers
    ):
        has_classes = isinstance(found, Events) and scorer.task != "feedback"
        answers[segment.recording] = found if has_classes else Events()
        duration = recordings[segment.recording].duration
        parts.append(scorer.for_fold(fold.infos).part(streams, found, duration, segment))
        spans = getattr(parts[-1], "spans", ())
        scores += [(fold.infos[outlet], streams[outlet], spans) for outlet in windows]
    is_simulated, pool = any(plan.is_simulated for plan in trainer.plans), trainer.plans[0].start
    seen = [one.name for one in recordings if pool and details(pool).has_seen(one)]
    source = provenance(
        list(answers.values()), scorer.classes, is_simulated, seen, pretrained=first.pretrained
    )
    if not any(map(scorer.has_answers, parts)):
        return ""
    figures = scorer.figures(parts)
    status, _, simulated = source.data.partition(", ")
    summary = f"{status.capitalize()}: {Provenance(simulated).mark(figures)}."
    if source.caveat:
        return f"{summary} {source.caveat}"
    if figures.findings:
        return f"{summary} {UNCHECKED}" if first.pretrained else summary
    chance, p_value = scorer.chance(parts)
    if scorer.headline == "accuracy":
        summary += f" Chance accuracy is {chance:.2f}."
    if first.pretrained:
        summary += f" {UNCHECKED}"
    if p_value > SIGNIFICANCE:
        warn(
            "at-chance",
            f"the {'' if first.pretrained else 'held-out '}figures cannot be told from chance, so "
            "this model may be of no use. " + advice_at_chance(scores, figures),
            p_value=p_value,
        )
        return f"{summary} This cannot be told from chance."
    return f"{summary} This quick check is optimistic: report the figures of an evaluation."
