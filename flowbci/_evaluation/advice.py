"""What to advise when a decoder's commands cannot be told from chance."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from flowbci._errors import counted
from flowbci._evaluation.estimates import area_under_curve
from flowbci._evaluation.scoring import Figures
from flowbci._flow.chunks import Event, Scores
from flowbci.labels import REST

_GOOD_AUC = 0.9
# Such an accuracy that could still be chance shows only that there are too few trials.
_GOOD_ACCURACY, _FEW_ATTEMPTS = 0.8, 20


def advice_at_chance(parts: Iterable[tuple[Any, Scores, Sequence[Event]]], figures: Figures) -> str:
    """Blame the signal only if the scores and the figures are poor too.

    Each part has a description of the held-out scores, those scores, and the judged spans.
    """
    by_class: defaultdict[str, list[tuple[bool, float]]] = defaultdict(list)
    for info, scores, spans in parts:
        for span in spans:
            # Windows lag, so the first half of a span still shows what came before it.
            rows = scores.between(span.time + span.duration / 2, span.end).data
            if len(rows := rows[np.isfinite(rows).all(axis=1)]):
                for name, mean in zip(info.classes, rows.mean(axis=0), strict=True):
                    by_class[name].append((span.label == name, mean))
    tables = (np.array(rows).T for name, rows in by_class.items() if name != REST)
    areas = [area_under_curve(y > 0, x).value for y, x in tables if 0 < y.mean() < 1]
    if areas and np.mean(areas) >= _GOOD_AUC:
        return (
            f"The scores do tell the classes apart, with an AUC of {np.mean(areas):.2f}, so the "
            "signal is not at fault. Record more trials, and vary the pauses between them: at a "
            "fixed rhythm, commands that only keep time can do as well. If attempts are missed, "
            "set the threshold by hand."
        )
    if figures.attempts < _FEW_ATTEMPTS and figures.accuracy >= _GOOD_ACCURACY:
        trials = counted(figures.attempts, "trial")
        return f"With only {trials}, even such good figures could be luck. Record more."
    return "Check the electrodes and the markers, or record more trials."
