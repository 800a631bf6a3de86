"""The result of an evaluation, in figures and in words."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowbci._errors import InputError, listing
from flowbci._evaluation.advice import advice_at_chance
from flowbci._evaluation.chance import SIGNIFICANCE
from flowbci._evaluation.cued import CuedScorer
from flowbci._evaluation.estimates import Estimate, share
from flowbci._evaluation.feedback import FeedbackScorer
from flowbci._evaluation.findings import FEEDBACK_TITLES, aligned, figure_table, page_parts, rows_of
from flowbci._evaluation.growth import growth_in_words
from flowbci._evaluation.methods import evaluation_methods
from flowbci._evaluation.provenance import ELSEWHERE, UNCHECKED, Provenance
from flowbci._evaluation.scorer import Assessment
from flowbci._evaluation.scoring import Figures, figures_of
from flowbci._evaluation.trace import Trace, first_patterns
from flowbci._flow.chunks import Array
from flowbci._flow.infos import Pattern
from flowbci._io.output_file import OutputFile
from flowbci.labels import REST

#: Each figure of any task, in the order in which they are shown.
TITLES = {
    "accuracy": "Balanced accuracy",
    "auc": "Area under the ROC curve (AUC)",
    "hit_rate": "Hit rate",
    "answered": "Share of trials answered",
    "false_per_minute": "False commands per minute of rest",
    "delay": "Delay to a hit, in seconds",
    "bits_per_minute": "Information transfer, in bits a minute",
    "r2": "Variance explained (R²)",
    "correlation": "Correlation",
    "lag": "Lag, in seconds",
}
TITLES |= {name: title for name, title in FEEDBACK_TITLES.items() if name not in TITLES}
_THRESHOLDS = 33
_PICKED = ", at a threshold picked by hand on these data"


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """How a graph did on recordings. Printing it gives the figures and the verdict.

    Attributes
    ----------
    graph, method : str
        The graph's title, and how the data was held out.
    recordings : tuple of str
        Their names.
    figures : Figures
        The counts.
    estimates : dict
        An `Estimate` of accuracy, hit_rate, false_per_minute, delay and bits_per_minute. A cued
        task also has auc and answered. A continuous task has only r2, correlation and lag. A
        feedback task has those of its `Judge`, whose table and plot are in `figures.findings`.
    confusion : dict
        `confusion[intended][command]` counts first commands, with standby as `rest`. It is empty
        for a continuous task.
    p_value : float
        The probability of this accuracy, or R², by chance; NaN if the figures have a `caveat`.
    growth : tuple of (float, float)
        If it was asked for, rising shares of the calibration, each with its accuracy or R².
    left_out : tuple of str
        The classes in the recordings that the graph does not decode, and that no figure counts.
    """

    graph: str
    recordings: tuple[str, ...]
    method: str
    figures: Figures
    estimates: Mapping[str, Estimate]
    confusion: Mapping[str, Mapping[str, int]]
    p_value: float
    growth: tuple[tuple[float, float], ...] = ()
    left_out: tuple[str, ...] = ()
    _traces: Sequence[Trace] = field(repr=False)
    # Once worked out, it serves the report, and the evaluations at other thresholds too.
    _curve: list[tuple[float, Figures]] = field(default_factory=list, repr=False)

    @property
    def is_above_chance(self) -> bool:
        """Whether `p_value` is 0.01 or less."""
        return self.p_value <= SIGNIFICANCE

    @property
    def verdict(self) -> str:
        """Whether this calibration is good enough to use, in plain words."""
        if self.figures.findings:
            found = Assessment(self.estimates, {}, math.nan)
            return self._traces[0].scorer.verdict(self._parts, self.figures, found)
        left_out = f" The trials of {listing(self.left_out)} are left out." if self.left_out else ""
        if self.figures.caveat:
            return f"No verdict. {self.figures.caveat}{left_out}"
        scored = (t for t in self._traces if t.plan.parts.commands and not self.is_above_chance)
        scores = ((*t.scores, t.replay.spans) for t in scored if t.scores)
        advice = advice_at_chance(scores, self.figures)
        found = Assessment(self.estimates, self.confusion, self.p_value, advice)
        words = self._traces[0].scorer.verdict(self._parts, self.figures, found)
        if "simulated" in self.figures.data and words.startswith("Good"):
            words += " The data are simulated, so this says nothing of a real user."
        if ELSEWHERE in self.figures.data:
            words += f" {UNCHECKED}"
        if self.figures.data.endswith(_PICKED):
            words += " The threshold was picked by hand on these data, so expect a little worse."
        return words + left_out

    @property
    def growth_verdict(self) -> str:
        """How accuracy grows with calibration and whether there is enough, if `growth` is known."""
        main = self.estimates.get(self._traces[0].scorer.headline, Estimate())
        return growth_in_words(
            self.growth,
            self.figures.attempts,
            self.is_above_chance,
            self.figures.task == "continuous",
            margin=(main.high - main.low) / 2,
        )

    @property
    def methods(self) -> str:
        """What was done, in a paragraph for a paper."""
        is_picked = self.figures.data.endswith(_PICKED)
        found = self.figures, self.estimates, self.left_out
        return evaluation_methods(self._traces, self.method, *found, is_picked)

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        """How the first sources of each spatial filter appear on the scalp, in one fold."""
        return tuple(
            pattern._replace(source=title)
            for pattern, title in first_patterns(self._traces[0]).items()
        )

    @property
    def extent(self) -> str:
        """How much was judged, such as "30 attempts"."""
        return self._traces[0].scorer.counts(self._parts, self.figures)[0]

    def rows(self) -> list[tuple[str, str, str, str]]:
        """Give the figures in words, for a table.

        Returns
        -------
        list of tuple
            The title, value, 95% interval and chance level of each figure that was measured.
        """
        findings = self.figures.findings
        return findings.rows() if findings else rows_of(self.estimates, TITLES)

    def curve(self) -> list[tuple[float, Figures]]:
        """Work out the figures at each of a range of thresholds.

        Returns
        -------
        list of (float, Figures)
            Empty if the graph has no threshold.
        """
        if not self._curve:
            self._curve.extend(self._sweep())
        return list(self._curve)

    def at_threshold(self, threshold: float) -> Evaluation:
        """Judge the same held-out scores with another threshold, without training again.

        Parameters
        ----------
        threshold : float
            Such as one from the `curve`.

        Returns
        -------
        Evaluation
            Its figures and verdict say that the threshold was picked by hand on these data, which
            flatters them. It has no `growth`.
        """
        if self._traces[0].threshold is None:
            raise InputError(f"{self.graph} has no single threshold to vary.")
        traces = [trace.at_threshold(threshold) for trace in self._traces]
        source = Provenance(self.figures.data.removesuffix(_PICKED) + _PICKED, self.figures.caveat)
        found = evaluation_of(traces, self.method, source, left_out=self.left_out)
        return replace(found, _curve=self._curve)

    def _sweep(self) -> list[tuple[float, Figures]]:
        first = self._traces[0]
        if first.threshold is None:
            return []
        info: Any = first.infos[first.decider]
        if info.threshold_range:
            lowest, highest = info.threshold_range
            thresholds = np.linspace(lowest, highest, _THRESHOLDS)
        else:
            found = [trace.scores for trace in self._traces]
            peaks = np.concatenate([_peaks(*pair) for pair in found if pair] or [np.empty(0)])
            if not len(peaks):
                return []
            thresholds = np.unique(np.quantile(peaks, np.linspace(0.3, 1, _THRESHOLDS) ** 0.7))
        source = Provenance(self.figures.data, self.figures.caveat)
        return [
            (level, source.mark(figures_of([t.at_threshold(level).replay for t in self._traces])))
            for level in thresholds.tolist()
        ]

    def roc_curves(self) -> dict[str, tuple[Array, Array]]:
        """Give the ROC curve of each class against the others.

        Returns
        -------
        dict
            By class, the false and the true positive rates. Empty unless the task is cued.
        """
        from sklearn.metrics import roc_curve

        scorer = self._traces[0].scorer
        ranked = scorer.ranked(self._parts) if isinstance(scorer, CuedScorer) else {}
        return {name: roc_curve(*pair)[:2] for name, pair in ranked.items()}

    def courses(self) -> list[tuple[str, str, Array]]:
        """Give the measured and the estimated values over time.

        Returns
        -------
        list of (str, str, array)
            For each recording and target, their names and three rows: the times, the measured
            values and the estimates. Empty unless the task is continuous.
        """
        found: dict[tuple[int, str, str], list[Array]] = {}
        for trace in self._traces if self.figures.task == "continuous" else ():
            part, name = trace.replay, trace.plan.recording.name if trace.plan.recording else ""
            for column, target in enumerate(trace.classes):
                rows = np.stack([part.times, part.measured[:, column], part.estimated[:, column]])
                found.setdefault((trace.recording, name, target), []).append(rows)
        joined = {key: np.hstack(blocks) for key, blocks in sorted(found.items())}
        return [(*key[1:], rows[:, np.argsort(rows[0])]) for key, rows in joined.items()]

    def to_dict(self) -> dict[str, Any]:
        """Give the figures as plain data.

        Returns
        -------
        dict
            What `flowbci evaluate --json` prints.
        """
        figures = self.figures
        common = {
            "graph": self.graph,
            "recordings": list(self.recordings),
            "method": self.method,
            "task": figures.task,
            "data": figures.data,
            "caveat": figures.caveat,
        }
        if figures.findings:
            found = figures.findings.to_dict()
            known = {name: value for name, value in found["figures"].items() if name in TITLES}
            return common | known | found | {"verdict": self.verdict, "methods": self.methods}
        return common | {
            "left_out": list(self.left_out),
            **{name: found._asdict() for name, found in self.estimates.items()},
            "hits": figures.hits,
            "attempts": figures.attempts,
            "false_commands": figures.false_commands,
            "wrong_commands": figures.wrong_commands,
            "repeated_commands": figures.repeated_commands,
            "unjudged_commands": figures.unjudged_commands,
            "rest_seconds": figures.rest_seconds,
            "confusion": {
                intended: {said: _cell(count, sum(row.values())) for said, count in row.items()}
                for intended, row in self.confusion.items()
            },
            "p_value": self.p_value,
            "above_chance": self.is_above_chance,
            "verdict": self.verdict,
            "growth": [{"share": part, "accuracy": accuracy} for part, accuracy in self.growth],
            "growth_verdict": self.growth_verdict,
            "methods": self.methods,
        }

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            A name that ends in .html.
        """
        from flowbci._evaluation.page import write_page
        from flowbci._evaluation.report import write_report

        reads = (file for trace in self._traces for file in trace.plan.reads(trace.model))
        target = OutputFile(path, kind="report", reads=reads).path
        if findings := self.figures.findings:
            note = f"An evaluation, {self.method}, on {', '.join(self.recordings)}: {self.extent}."
            words = {"note": note, "verdict": self.verdict, "methods": self.methods}
            write_page(target, "findings.html", title=self.graph, **words, **page_parts(findings))
            return
        texts = {
            "result": self.to_dict(),
            "rows": self.rows(),
            "tally": self._outcome,
            "extent": self.extent,
        }
        write_report(target, self._traces, self.curve(), self.estimates, **texts)

    def __str__(self) -> str:
        heading = f"{self.graph}, {self.method}: {self.extent} ({self.figures.data})"
        tables = figure_table(self.rows()), self._matrix()
        words = self._outcome, self.growth_verdict, self.verdict
        return "\n\n".join(filter(None, [heading, *tables, *words]))

    @property
    def _parts(self) -> list[Any]:
        return [trace.replay for trace in self._traces]

    @property
    def _outcome(self) -> str:
        return self._traces[0].scorer.counts(self._parts, self.figures)[1]

    def _matrix(self) -> str:
        if not self.confusion:
            return aligned(self.figures.findings.cells()) if self.figures.findings else ""
        silent = "no answer" if self.figures.task == "cued" else "standby"
        table = [["intended", *list(next(iter(self.confusion.values())))[:-1], silent]]
        table += [[name, *map(str, row.values())] for name, row in self.confusion.items()]
        return aligned(table)


def evaluation_of(
    traces: Sequence[Trace],
    method: str,
    source: Provenance,
    smaller: Sequence[tuple[float, float]] = (),
    left_out: tuple[str, ...] = (),
) -> Evaluation:
    scorer, parts = traces[0].scorer, [trace.replay for trace in traces]
    if isinstance(scorer, FeedbackScorer):
        replayed = [trace.plan.recording for trace in traces if trace.plan.recording]
        figures = scorer.marked(parts, source, bool(traces[0].model), replayed)
        found = Assessment(figures.findings.figures, {}, math.nan)
    else:
        figures, found = source.mark(scorer.figures(parts)), scorer.assess(parts)
    names = {t.recording: t.plan.recording.name for t in traces if t.plan.recording}
    growth = (*smaller, (1.0, getattr(figures, scorer.headline)))
    return Evaluation(
        graph=traces[0].plan.title,
        recordings=tuple(names.values()),
        method=method,
        figures=figures,
        estimates=found.estimates,
        confusion=found.confusion,
        p_value=math.nan if source.caveat else found.p_value,
        growth=growth if smaller and not source.caveat else (),
        left_out=left_out,
        _traces=traces,
    )


def _cell(count: int, total: int) -> dict[str, float]:
    value, low, high, _ = share(count, total)
    return {"count": count, "share": value, "low": low, "high": high}


def _peaks(info: Any, scores: Any) -> Any:
    peaks = scores.data[:, np.array(info.classes) != REST].max(axis=1)
    return peaks[np.isfinite(peaks)]
