"""Choosing a node's classes by their place, so that a graph need not know their names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flowbci import REST, Param, SettingError


def omitted_class() -> Any:
    return Param(
        None,
        help="Train without the class at this place, unless there are only two. The classes count "
        "from 1 in alphabetical order, with rest last, and -1 is the last. Labels that are far "
        "rarer or briefer than the trials are then left out too.",
    )


def classes_without(place: int | None, named: Sequence[str], found: Sequence[str]) -> list[str]:
    """The `named` classes, or else those `found`, less the one at `place`.

    An empty list leaves the choice, or the refusal, to `label_windows` and `label_spans`.
    """
    if place is None or len(named) == 2:
        return list(named)
    classes = sorted(named or found, key=lambda name: (name == REST, name))
    if len(classes) > 2:
        if not 0 < abs(place) <= len(classes):
            raise SettingError("omit", f"give a place from 1 to {len(classes)}, or -1.")
        del classes[place - 1 if place > 0 else place]
    return classes if len(classes) > 1 else []
