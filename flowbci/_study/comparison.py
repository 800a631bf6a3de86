"""The plot that compares the graphs and settings of a study."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flowbci._evaluation.drawing import COLOURS, GREY, new_figure, plot_style
from flowbci._evaluation.evaluation import TITLES
from flowbci._io.files import replace_atomically
from flowbci._study.cases import Row
from flowbci._study.means import by_condition, data_of, mean_of, shown

SUFFIXES = (".png", ".svg", ".pdf")
_MOST_CONDITIONS = 60


def write_plot(path: Path, rows: Sequence[Row]) -> None:
    groups = dict(list(by_condition(rows).items())[:_MOST_CONDITIONS])
    graphs = [*dict.fromkeys(row["graph"] for row in rows)]
    names = shown(rows) or ["accuracy"]
    with plot_style():
        figure = new_figure(11, 1.5 + 0.5 * len(groups))
        for axes, name in zip(
            figure.subplots(1, len(names), sharey=True, squeeze=False)[0], names, strict=True
        ):
            paths = defaultdict(list)
            for place, group in enumerate(groups.values()):
                colour = COLOURS[graphs.index(group[0]["graph"]) % len(COLOURS)]
                values = [row[name] for row in group]
                axes.plot(values, np.full(len(group), place), "o", color=colour, alpha=0.55, ms=4)
                axes.plot(mean_of(group, name), place, "|", color="black", ms=18, mew=2)
                if name == "accuracy":
                    axes.plot(mean_of(group, "accuracy_chance"), place, "x", color=GREY)
                for row in group:
                    paths[row["subject"]].append((row[name], place))
            for points in paths.values():
                axes.plot(*zip(*points, strict=True), color=GREY, lw=0.5, alpha=0.5, zorder=0)
            axes.set(xlabel=TITLES[name], ylim=(len(groups) - 0.5, -0.5))
            axes.set_yticks(range(len(groups)), list(groups))
        key = f"Dots are subjects, bars are their means, and crosses are chance ({data_of(rows)})"
        figure.suptitle(key, size="medium", color="#59616b")
        with replace_atomically(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
