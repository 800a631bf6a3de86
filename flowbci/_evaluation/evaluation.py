"""The result of an evaluation, in figures and in words."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowbci._evaluation.chance import SIGNIFICANCE, against_chance, by_chance
from flowbci._evaluation.estimates import Estimate, confusion, estimate, share
from flowbci._evaluation.growth import growth_in_words
from flowbci._evaluation.provenance import Provenance
from flowbci._evaluation.scoring import Figures, figures_of, outcomes_of
from flowbci._evaluation.trace import Trace, first_patterns
from flowbci._flow.infos import Pattern
from flowbci._io.output_file import OutputFile
from flowbci.labels import REST

TITLES = {
    "accuracy": "Balanced accuracy",
    "hit_rate": "Hit rate",
    "false_per_minute": "False commands per minute of rest",
    "delay": "Delay to a hit, in seconds",
    "bits_per_minute": "Information transfer, in bits a minute",
}
# The customary least accuracy for communication, and our own limit on what a user will put up with.
_USABLE_HIT_RATE = 0.7
_USABLE_FALSE_PER_MINUTE = 2.0
_THRESHOLDS = 33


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
        An `Estimate` of accuracy, hit_rate, false_per_minute, delay and bits_per_minute.
    confusion : dict
        `confusion[intended][command]` counts first commands, with standby as `rest`.
    p_value : float
        The probability of this accuracy by chance; NaN if the figures have a `caveat`.
    growth : tuple of (float, float)
        If it was asked for, rising shares of the calibration, each with the accuracy that it gave.
    """

    graph: str
    recordings: tuple[str, ...]
    method: str
    figures: Figures
    estimates: Mapping[str, Estimate]
    confusion: Mapping[str, Mapping[str, int]]
    p_value: float
    growth: tuple[tuple[float, float], ...] = ()
    _traces: Sequence[Trace] = field(repr=False)

    @property
    def is_above_chance(self) -> bool:
        """Whether `p_value` is 0.01 or less."""
        return self.p_value <= SIGNIFICANCE

    @property
    def verdict(self) -> str:
        """Whether this calibration is good enough to use, in plain words."""
        hit, false = self.estimates["hit_rate"], self.estimates["false_per_minute"]
        if self.figures.caveat:
            return f"No verdict. {self.figures.caveat}"
        if not any(trace.replay.commands for trace in self._traces):
            return (
                "Not good enough to use: no command came at all. If you set the threshold, lower "
                "it. If not, the decoder may have found nothing above chance to go on."
            )
        attempts = [row for intended, row in self.confusion.items() if intended != REST]
        answered = sum(sum(row.values()) - row[REST] for row in attempts)
        if answered and share(self.figures.hits, answered).high < 0.7 / (len(attempts[0]) - 1):
            return (
                "Not good enough to use: the commands are wrong more often than by chance. Check "
                "that the classes' markers, or the channels, are not swapped."
            )
        if not self.is_above_chance:
            return (
                "Not good enough to use: these results cannot be told from chance. Check the "
                "electrodes and the markers, or record more trials."
            )
        faults = []
        if hit.value < _USABLE_HIT_RATE:
            faults.append(
                f"only {hit.value:.0%} of attempts succeed, where {_USABLE_HIT_RATE:.0%} should"
            )
        if false.value > _USABLE_FALSE_PER_MINUTE:
            faults.append(
                f"rest brings {false.value:.1f} false commands a minute, where "
                f"{_USABLE_FALSE_PER_MINUTE:g} is the most that we would accept"
            )
        hits, wrong = self.figures.hits, self.figures.wrong_commands
        if hit.value >= _USABLE_HIT_RATE > hits / (hits + wrong):
            faults.append(f"attempts bring {wrong} wrong commands beside their {hits} hits")
        if faults:
            return (
                f"Better than chance, but not good enough to rely on: {', and '.join(faults)}. "
                "It will do for practice with feedback. More trials may help."
            )
        words = f"Good enough to use: {hit.value:.0%} of attempts succeed"
        if math.isnan(false.value):
            words += ". The recordings have no rest, so false commands were not measured."
        else:
            words += f", with {false.value:.1f} false commands a minute of rest."
        if hit.low < _USABLE_HIT_RATE:
            words += f" With so few attempts, the true rate could be as low as {hit.low:.0%}."
        if "simulated" in self.figures.data:
            words += " The data are simulated, so this says nothing of a real user."
        return words

    @property
    def growth_verdict(self) -> str:
        """How accuracy grows with calibration and whether there is enough, if `growth` is known."""
        return growth_in_words(self.growth, self.figures.attempts, self.is_above_chance)

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        """How the first sources of each spatial filter appear on the scalp, in one fold."""
        return tuple(
            pattern._replace(source=title)
            for pattern, title in first_patterns(self._traces[0]).items()
        )

    def curve(self) -> list[tuple[float, Figures]]:
        """Work out the figures at each of a range of thresholds.

        Returns
        -------
        list of (float, Figures)
            Empty if the graph has no threshold.
        """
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
            (level, source.mark(figures_of([t.at_threshold(level) for t in self._traces])))
            for level in thresholds.tolist()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Give the figures as plain data.

        Returns
        -------
        dict
            What `flowbci evaluate --json` prints.
        """
        figures = self.figures
        return {
            "graph": self.graph,
            "recordings": list(self.recordings),
            "method": self.method,
            "data": figures.data,
            "caveat": figures.caveat,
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
        }

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            A name that ends in .html.
        """
        from flowbci._evaluation.report import write_report

        reads = (file for trace in self._traces for file in trace.plan.reads(trace.model))
        target = OutputFile(path, kind="report", reads=reads).path
        texts = {"result": self.to_dict(), "rows": self._rows(), "tally": self._command_counts()}
        write_report(target, self._traces, self.curve(), self.estimates, **texts)

    def __str__(self) -> str:
        width = max(map(len, TITLES.values()))
        figures = self.figures
        lines = [f"{self.graph}, {self.method}: {figures.attempts} attempts ({figures.data})", ""]
        lines.append(f"{'':{width}}  {'value':>6}  {'95% interval':>14}  {'chance':>6}")
        for title, value, interval, chance in self._rows():
            lines.append(f"{title:{width}}  {value:>6}  {interval:>14}  {chance:>6}")
        heads = [*list(next(iter(self.confusion.values())))[:-1], "standby"]
        table = [["intended", *heads]]
        table += [[name, *map(str, row.values())] for name, row in self.confusion.items()]
        sizes = [max(map(len, column)) for column in zip(*table, strict=True)]
        matrix = ["  ".join(map(str.rjust, row, sizes)) for row in table]
        words = [self._command_counts(), self.growth_verdict, self.verdict]
        return "\n\n".join(["\n".join(lines), "\n".join(matrix), *filter(None, words)])

    def _command_counts(self) -> str:
        figures = self.figures
        return (
            f"Commands: {figures.hits} hits, {figures.wrong_commands} wrong and "
            f"{figures.repeated_commands} repeated in attempts, {figures.false_commands} false in "
            f"rest, and {figures.unjudged_commands} at times that are not judged."
        )

    def _rows(self) -> list[tuple[str, str, str, str]]:
        def show(number: float) -> str:
            return "" if math.isnan(number) else f"{number:.2f}"

        return [
            (TITLES[name], show(value), show(low) and f"{low:.2f} to {high:.2f}", show(chance))
            for name, (value, low, high, chance) in self.estimates.items()
            if not math.isnan(value)
        ]


def evaluation_of(
    traces: Sequence[Trace],
    method: str,
    source: Provenance,
    smaller: Sequence[tuple[float, float]] = (),
) -> Evaluation:
    first, replays = traces[0], [trace.replay for trace in traces]
    outcomes, draws = outcomes_of(replays), by_chance(replays, first.mode)
    figures, table = source.mark(figures_of(replays)), confusion(outcomes, first.classes)
    names = {t.recording: t.plan.recording.name for t in traces if t.plan.recording}
    return Evaluation(
        graph=first.plan.title,
        recordings=tuple(names.values()),
        method=method,
        figures=figures,
        estimates=estimate(outcomes, draws, choices=len(next(iter(table.values()))) - 1),
        confusion=table,
        p_value=math.nan if source.caveat else against_chance(figures.accuracy, draws)[1],
        growth=(*smaller, (1.0, figures.accuracy)) if smaller and not source.caveat else (),
        _traces=traces,
    )


def _cell(count: int, total: int) -> dict[str, float]:
    value, low, high, _ = share(count, total)
    return {"count": count, "share": value, "low": low, "high": high}


def _peaks(info: Any, scores: Any) -> Any:
    peaks = scores.data[:, np.array(info.classes) != REST].max(axis=1)
    return peaks[np.isfinite(peaks)]
