"""What a `Judge` makes of a closed loop, and how that is shown."""

from __future__ import annotations

import io
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowbci._errors import node_failure
from flowbci._evaluation.drawing import as_svg, new_figure, plot_style
from flowbci._evaluation.estimates import Estimate
from flowbci._io.output_file import OutputFile

#: The figures that a study keeps. Any other is shown under its own name.
FEEDBACK_TITLES = {
    "phase_error": "Phase error, in degrees",
    "phase_bias": "Phase bias, in degrees",
    "per_minute": "Number per minute",
    "level": "Level",
    "rewarded": "Share of the time rewarded",
    "hit_rate": "Hit rate",
    "delay": "Time to target, in seconds",
    "path_efficiency": "Path efficiency",
    "correlation": "Correlation",
}


@dataclass(frozen=True)
class Findings:
    """What a `Judge` makes of a closed loop. Printing it gives the figures and the table.

    Parameters
    ----------
    summary : str
        The main figures in a sentence, with no full stop.
    figures : dict
        An `Estimate` by the name of each figure, with the main one first. A study keeps those that
        its table has a column for.
    table : list of dict
        A row of plain values for each block or trial, by the columns' headings.
    draw : callable, optional
        Draws on the empty Matplotlib figure that it is given.
    data : str
        Where the data came from, such as "simulated". A `Judge` leaves this to the engine.
    """

    summary: str
    figures: Mapping[str, Estimate] = field(default_factory=dict)
    table: Sequence[Mapping[str, Any]] = ()
    draw: Callable[[Any], None] | None = field(default=None, compare=False, repr=False)
    data: str = ""

    def __str__(self) -> str:
        words = sentence(self.summary + (f" ({self.data})" if self.data else ""))
        return "\n\n".join(filter(None, [figure_table(self.rows()), aligned(self.cells()), words]))

    def rows(self) -> list[tuple[str, str, str, str]]:
        """Give the figures in words.

        Returns
        -------
        list of tuple
            The title, value, 95% interval and chance level of each figure that was measured.
        """
        plain = {name: name.replace("_", " ").capitalize() for name in self.figures}
        return rows_of(
            self.figures, {name: FEEDBACK_TITLES.get(name, plain[name]) for name in plain}
        )

    def cells(self) -> list[list[str]]:
        """Give the `table` in words.

        Returns
        -------
        list of list of str
            The headings, and then each row. It is empty if there are no rows.
        """
        headings = list(dict.fromkeys(heading for row in self.table for heading in row))
        columns = (_column([row.get(heading) for row in self.table]) for heading in headings)
        body = [list(row) for row in zip(*columns, strict=True)]
        return [list(map(str, headings)), *body] if body else []

    def picture(self, width: float = 9.0, height: float = 3.6, dpi: float = 100) -> bytes:
        """Draw the plot.

        Parameters
        ----------
        width, height : float
            In inches, unless `draw` sets a size of its own.
        dpi : float
            Dots per inch.

        Returns
        -------
        bytes
            A PNG image, or nothing if there is no plot.
        """
        file = io.BytesIO()
        if self.draw:
            _drawn(self.draw, lambda f: f.savefig(file, format="png", dpi=dpi), width, height)
        return file.getvalue()

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns
        -------
        dict
            The `summary`, `data`, `figures` and `table`.
        """
        return {
            "summary": self.summary,
            "data": self.data,
            "figures": {
                name: dict(zip(found._fields, map(float, found), strict=True))
                for name, found in self.figures.items()
            },
            "table": [
                {key: v.item() if isinstance(v, np.generic) else v for key, v in row.items()}
                for row in self.table
            ],
        }

    def save_report(self, path: str | os.PathLike[str], title: str, note: str = "") -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            A name that ends in .html.
        title, note : str
            Its heading, and a line below that.
        """
        from flowbci._evaluation.page import write_page

        target = OutputFile(path, kind="report").path
        texts = {"title": title, "note": note, "verdict": sentence(self.summary), "methods": ""}
        write_page(target, "findings.html", **texts, **page_parts(self))


def page_parts(findings: Findings) -> dict[str, Any]:
    plot = findings.draw and _drawn(findings.draw, as_svg, 9.0, 3.6)
    return {"data": findings.data, "rows": findings.rows(), "cells": findings.cells(), "plot": plot}


def rows_of(
    estimates: Mapping[str, Estimate], titles: Mapping[str, str]
) -> list[tuple[str, str, str, str]]:
    def show(number: float) -> str:
        return "" if math.isnan(number) else f"{number:z.2f}"

    known = ((title, estimates.get(name, Estimate())) for name, title in titles.items())
    return [
        (title, show(value), show(low) and f"{low:z.2f} to {high:z.2f}", show(chance))
        for title, (value, low, high, chance) in known
        if not math.isnan(value)
    ]


def figure_table(rows: Sequence[Sequence[str]]) -> str:
    """A column that no figure has a value for is left out."""
    columns = zip(("", "value", "95% interval", "chance"), *rows, strict=True)
    return aligned(list(zip(*(column for column in columns if any(column[1:])), strict=True)))


def aligned(table: Sequence[Sequence[str]], pad: Callable[[str, int], str] = str.rjust) -> str:
    """A table as text. Its first column holds names, so `pad` aligns only the others."""
    sizes = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ([row[0].ljust(sizes[0]), *map(pad, row[1:], sizes[1:])] for row in table if row)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."


def _column(values: Sequence[Any]) -> list[str]:
    """Two decimals, unless they would hide every number of the column."""
    sizes = [abs(float(v)) for v in values if _is_fraction(v) and math.isfinite(v)]
    form = "z.2g" if 0 < max(sizes, default=0) < 0.01 else "z.2f"
    return [_cell(value, form) for value in values]


def _is_fraction(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def _cell(value: Any, form: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if _is_fraction(value):
        return "" if math.isnan(value) else format(float(value), form)
    return "" if value is None else str(value)


def _drawn(draw: Callable[[Any], None], save: Callable[[Any], Any], *size: float) -> Any:
    with plot_style():
        try:
            draw(figure := new_figure(*size))
            return save(figure)
        except Exception as error:
            raise node_failure("judge", "to draw its plot", error) from error
