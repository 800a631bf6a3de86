"""The rows of a study, their means over the subjects, and the differences between them."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from flowbci._errors import InputError, counted, listing
from flowbci._evaluation.estimates import Estimate, mean_interval
from flowbci._evaluation.evaluation import TITLES
from flowbci._evaluation.findings import FEEDBACK_TITLES, aligned
from flowbci._evaluation.steps import joined
from flowbci._study.cases import Row, headline
from flowbci._study.permutations import sign_flip_test
from flowbci._study.table import has_figures, setting_names

_SHOWN = ("accuracy", "hit_rate", "false_per_minute", "delay")
_OF_OTHER_TASKS = ("auc", "r2", "correlation", *FEEDBACK_TITLES)
_ENDS, _SUFFIXES = ("low", "high"), ("", "_low", "_high")
# Any other figure is a share.
_RANGES = {
    **dict.fromkeys(["false_per_minute", "delay", "bits_per_minute", "per_minute"], (0, math.inf)),
    **{"phase_error": (0, 180), "phase_bias": (-180, 180), "level": (-math.inf, math.inf)},
    **{"r2": (-math.inf, 1), "correlation": (-1, 1), "lag": (-math.inf, math.inf)},
}
_MOST_COMPARED = 30
# Graphs with windows of different lengths may lose a trial or two at a recording's ends.
_UNEQUAL_SHARE = 0.1
_WIDTH = 100
_CHOICES = {
    "others": "With choose=others, each subject had the setting with the best mean on the others.",
    "folds": "With choose=folds, each fold had the setting that did best in a cross-validation "
    "within its training data.",
}


class StudyRows(list[dict[str, Any]]):
    """What `study` returns: a list with a dict for each row of its table.

    Printing it gives the means, the differences and a sentence on the statistics.

    Parameters
    ----------
    rows : iterable of dict
        The rows.
    by : str, optional
        The figure that `differences` compares by default.
    """

    def __init__(self, rows: Iterable[dict[str, Any]] = (), by: str | None = None) -> None:
        super().__init__(rows)
        self._by = by

    def means(self) -> list[dict[str, Any]]:
        """Average the figures over the subjects that have any.

        Returns
        -------
        list of dict
            For each graph and point of the sweep: `graph`, the number of `subjects`, `accuracy`,
            `hit_rate`, `false_per_minute`, `delay`, and what `data` they are from. Cued graphs add
            `auc`, continuous ones `r2` and `correlation`, and closed loops their judges' figures.
            Each has Student's 95% interval over the subjects, as in `accuracy_low`.
        """
        scored = list(filter(has_figures, self))
        names = dict.fromkeys([*_SHOWN, *shown(scored, self._by)])
        found = []
        for condition, group in by_condition(scored).items():
            means = {name: interval_of(group, name) for name in names}
            found.append(
                {"graph": condition, "subjects": len(group)}
                | {name: mean.value for name, mean in means.items()}
                | {"data": data_of(group)}
                | {f"{n}_{end}": getattr(m, end) for n, m in means.items() for end in _ENDS}
            )
        return found

    def differences(self, by: str | None = None) -> list[dict[str, Any]]:
        """Compare the graphs and settings in pairs, on the subjects that have both.

        Only graphs of the same task are compared. A graph whose setting was chosen takes part
        with that choice alone.

        Parameters
        ----------
        by : str, optional
            The figure to compare. By default it is the study's.

        Returns
        -------
        list of dict
            For each pair: `first`, `second`, the `figure`, the number of `subjects`, and the mean
            `difference`, first less second, with Student's 95% interval from `low` to `high`.
            `p_value` is that of a two-sided permutation test, and `p_corrected` allows for the
            number of pairs. The intervals do not. `same_trials` is False if the two were not scored
            on about the same number of attempts, and so may measure different things.
        """
        check_figure(by := by or self._by)
        scored = list(filter(has_figures, self))
        chosen = {row["graph"] for row in scored if row.get("choose")}
        groups = by_condition([r for r in scored if r.get("choose") or r["graph"] not in chosen])
        if len(groups) > _MOST_COMPARED:
            return []
        subjects = list(dict.fromkeys(row["subject"] for row in scored))
        found, table = [], []
        for (first, ones), (second, others) in itertools.combinations(groups.items(), 2):
            figure = by or headline(ones[0])
            a, b = ({row["subject"]: row[figure] for row in rows} for rows in (ones, others))
            changes = [a.get(name, math.nan) - b.get(name, math.nan) for name in subjects]
            known = [change for change in changes if not math.isnan(change)]
            if len(known) > 1 and len({row.get("task") for row in (*ones, *others)} - {""}) < 2:
                mean, low, high, _ = mean_interval(known)
                pair = {"first": first, "second": second, "figure": figure, "subjects": len(known)}
                found.append(pair | {"difference": mean, "low": low, "high": high})
                found[-1]["same_trials"] = _have_same_trials(ones, others)
                table.append(changes)
        tests = zip(found, *sign_flip_test(np.array(table)), strict=True) if found else ()
        return [pair | {"p_value": p, "p_corrected": corrected} for pair, p, corrected in tests]

    @property
    def methods(self) -> str:
        """What the study did, for a paper. `Evaluation.methods` describes each graph's steps."""
        if not (scored := list(filter(has_figures, self))):
            return ""
        recordings = {row["subject"]: row["recordings"] for row in scored}
        means, pairs = self.means(), self.differences()
        ways = Counter(row["method"] for row in scored if not row.get("choose"))
        sentences = [
            f"The study had {counted(len(recordings), 'subject')}, with "
            f"{counted(sum(recordings.values()), 'recording')} in all.",
            f"The conditions were {joined(mean['graph'] for mean in means)}.",
            "Each subject was evaluated alone in each condition "
            f"({'; '.join(f'{way}: {count}' for way, count in ways.items())}).",
            f"Of the {len(self)} cases, {len(self) - len(scored)} gave no result."
            * (len(scored) < len(self)),
            *(text for way, text in _CHOICES.items() if way in {r.get("choose") for r in scored}),
            "Means are over subjects, with Student's 95% intervals." * (len(recordings) > 1),
        ]
        if figures := joined(dict.fromkeys(pair["figure"] for pair in pairs)):
            sentences.append(
                f"Conditions were compared within subjects ({figures}; "
                f"{counted(len(pairs), 'pair')}) by a two-sided permutation test that flipped the "
                "signs of the differences, corrected by the maximum t statistic (Nichols and "
                "Holmes 2002)."
            )
        return " ".join(filter(None, sentences))

    def __str__(self) -> str:
        if not (means := self.means()):
            return "No case gave results."
        names, pairs = shown(self, self._by), self.differences()
        lines = [["graph", "subjects", names[0], "chance", *names[1:], "data"]]
        groups = by_condition(list(filter(has_figures, self)))
        for mean in means:
            first, *others = (_with_interval(*(mean[n + end] for end in _SUFFIXES)) for n in names)
            chance = mean_of(groups[mean["graph"]], f"{names[0]}_chance")
            figures = first, _with_interval(chance, math.nan, math.nan), *others
            lines.append([mean["graph"], str(mean["subjects"]), *figures, mean["data"]])
        tables = [lines]
        if pairs:
            tables.append([["first", "second", "subjects", "figure", "difference", "corrected p"]])
        for pair in pairs:
            change = _with_interval(pair["difference"], pair["low"], pair["high"], 3)
            cells = (str(pair[name]) for name in ("first", "second", "subjects", "figure"))
            tables[-1].append([*cells, change, f"{pair['p_corrected']:.2g}"])
        remarks = textwrap.fill(" ".join(self._remarks(means, pairs)), _WIDTH)
        return "\n\n".join(
            filter(None, [*(aligned(table, str.ljust) for table in tables), remarks])
        )

    def _remarks(self, means: Sequence[Row], pairs: Sequence[Row]) -> Iterator[str]:
        if (most := max(mean["subjects"] for mean in means)) > 1:
            yield "Each mean over the subjects is followed by Student's 95% interval."
        if pairs:
            yield "The p values are from a two-sided, paired permutation test that flips signs."
            if len(pairs) > 1:
                yield f"They are corrected for {len(pairs)} comparisons by the largest t."
            if (least := 2.0 ** (1 - most)) > 0.05:
                yield f"With {most} subjects, no p can be below {least:.2g}."
        if unlike := [f"{p['first']} with {p['second']}" for p in pairs if not p["same_trials"]]:
            yield (
                f"Take care in comparing {listing(unlike)}: they were scored on different numbers "
                "of attempts, such as trials and windows, so their figures and their chance differ."
            )
        if len(means) > _MOST_COMPARED and not pairs:
            yield f"More than {_MOST_COMPARED} graphs and settings are not compared in pairs."
        if len({row.get("task") for row in self} - {"", None}) > 1:
            yield "Graphs of different tasks are not compared, since their figures differ in kind."
        if len(means) > len({row["graph"] for row in filter(has_figures, self)}):
            yield "The best mean of a sweep is optimistic, since it was picked on its test data."
            if any(row.get("choose") for row in self):
                yield "Report the line with 'choose', which was not."
            else:
                yield "For an honest figure, let the study choose the setting."


def _have_same_trials(ones: Sequence[Row], others: Sequence[Row]) -> bool:
    counts = {row["subject"]: row["attempts"] for row in ones}
    pairs = ((counts.get(row["subject"], math.nan), row["attempts"]) for row in others)
    return not any(abs(a - b) > _UNEQUAL_SHARE * max(a, b) for a, b in pairs)


def check_figure(name: str | None) -> None:
    if name is not None and name not in TITLES:
        raise InputError(f"there is no figure '{name}'. The figures are: {listing(TITLES)}.")


def interval_of(rows: Sequence[Row], figure: str) -> Estimate:
    """The mean over the subjects, with an interval that keeps to the figure's range."""
    mean = mean_interval([row[figure] for row in rows if not math.isnan(row[figure])])
    ends = np.clip([mean.low, mean.high], *_RANGES.get(figure, (0, 1))).tolist()
    return Estimate(mean.value, *ends)


def _with_interval(value: float, low: float, high: float, digits: int = 2) -> str:
    interval = "" if math.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})"
    return "" if math.isnan(value) else f"{value:.{digits}f}{interval}"


def shown(rows: Sequence[Row], by: str | None) -> list[str]:
    """The main figures that some row has, beginning with the one to compare by."""
    mains = (headline(row) for row in rows if row.get("main_figure"))
    names = dict.fromkeys(filter(None, [by, *mains, *_SHOWN, *_OF_OTHER_TASKS]))
    return [name for name in names if not math.isnan(mean_of(rows, name))]


def by_condition(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows of each graph and point of the sweep, by a name for it."""
    groups, settings = defaultdict(list), setting_names(rows)
    graphs = [*dict.fromkeys(row["graph"] for row in rows)]
    for row in sorted(rows, key=lambda row: graphs.index(row["graph"])):
        swept = [f"{name}={row[name]}" for name in settings if row.get(name, "") != ""]
        groups[" ".join([row["graph"], *swept])].append(row)
    return groups


def mean_of(rows: Sequence[Row], figure: str) -> float:
    values = (row.get(figure, math.nan) for row in rows)
    return fmean([value for value in values if not math.isnan(value)] or [math.nan])


def data_of(rows: Sequence[Row]) -> str:
    return "; ".join(sorted({row["data"] for row in rows} - {""}))
