"""Choosing a node's classes by their place, so that a graph need not know their names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from flowbci import REST, Events, Param, SettingError, intentions

# A span is too brief to be a trial if it is shorter than this, and than half of the longest.
_BRIEF_SECONDS = 2.0
# A label that comes once, or with less than this share of the commonest class's trials, is a remark
# or a baseline.
_RARE_SHARE = 0.2


def omitted_class() -> Any:
    return Param(
        None,
        help="Train without the class at this place, unless there are only two. The classes count "
        "from 1 in alphabetical order, with rest last, and -1 is the last. Labels that are far "
        "rarer or briefer than the trials are then left out too.",
    )


def classes_without(place: int | None, named: Sequence[str], labels: Sequence[Events]) -> list[str]:
    """The `named` classes, or else those in `labels`, less the one at `place`.

    An empty list leaves the choice, or the refusal, to `label_windows` and `label_spans`.
    """
    if place is None or len(named) == 2:
        return list(named)
    classes = sorted(named or _classes_in(labels), key=lambda name: (name == REST, name))
    if len(classes) > 2:
        if not 0 < abs(place) <= len(classes):
            raise SettingError("omit", f"give a place from 1 to {len(classes)}, or -1.")
        del classes[place - 1 if place > 0 else place]
    return classes if len(classes) > 1 else []


def _classes_in(labels: Sequence[Events]) -> list[str]:
    spans = [span for events in labels for span in intentions(events)]
    longest = max((span.duration for span in spans if span.label != REST), default=0.0)
    shortest = min(_BRIEF_SECONDS, longest / 2)
    counts = Counter(span.label for span in spans if span.duration >= shortest)
    most = max((count for name, count in counts.items() if name != REST), default=0)
    fewest = max(_RARE_SHARE * most, 2 if most > 2 else 1)
    return [name for name, count in counts.items() if name == REST or count >= fewest]
