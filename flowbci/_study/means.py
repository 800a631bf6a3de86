"""The rows of a study, and their means over the subjects."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from flowbci._study.cases import Row
from flowbci._study.table import has_figures, setting_names

_SHOWN = ("accuracy", "hit_rate", "false_per_minute", "delay")
_OF_OTHER_TASKS = ("auc", "r2", "correlation")


class StudyRows(list[dict[str, Any]]):
    """What `study` returns: a list with a dict for each row of its table."""

    def means(self) -> list[dict[str, Any]]:
        """Average the figures over the subjects that have any.

        Returns
        -------
        list of dict
            For each graph and point of the sweep: `graph`, the number of `subjects`, `accuracy`,
            `hit_rate`, `false_per_minute`, `delay`, and what `data` they are from. Cued graphs add
            `auc`, and continuous ones `r2` and `correlation`.
        """
        scored = list(filter(has_figures, self))
        others = [name for name in shown(scored) if name in _OF_OTHER_TASKS]
        return [
            {"graph": name, "subjects": len(group)}
            | {figure: mean_of(group, figure) for figure in (*_SHOWN, *others)}
            | {"data": data_of(group)}
            for name, group in by_condition(scored).items()
        ]


def shown(rows: Sequence[Row]) -> list[str]:
    """The main figures that some row has."""
    return [name for name in (*_SHOWN, *_OF_OTHER_TASKS) if not math.isnan(mean_of(rows, name))]


def by_condition(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows of each graph and point of the sweep, by a name for it."""
    groups, settings = defaultdict(list), setting_names(rows)
    for row in rows:
        swept = [f"{name}={row[name]}" for name in settings if row.get(name, "") != ""]
        groups[" ".join([row["graph"], *swept])].append(row)
    return groups


def mean_of(rows: Sequence[Row], figure: str) -> float:
    return fmean([row[figure] for row in rows if not math.isnan(row[figure])] or [math.nan])


def data_of(rows: Sequence[Row]) -> str:
    return "; ".join(sorted({row["data"] for row in rows} - {""}))
