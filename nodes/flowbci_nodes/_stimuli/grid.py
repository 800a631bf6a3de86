"""A speller's grid, which is given as its rows: ABCDEF."""

from __future__ import annotations

from typing import Any

from flowbci import Param, SettingError

SPACE = "_"


def grid_setting() -> Any:
    rows = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"]
    return Param(
        rows,
        min_length=2,
        max_length=32,
        help="The speller's symbols, written as one string for each row.",
    )


def symbols(grid: list[str]) -> list[str]:
    """Every symbol, row by row, or a `SettingError` if the grid is invalid."""
    found = list("".join(grid))
    if len({*map(len, grid)}) > 1 or len(grid[0]) < 2:
        raise SettingError(
            "grid", "the grid's rows should be equally long, with 2 symbols or more."
        )
    if len(set(found)) < len(found) or {"|", "/", " "} & set(found):
        raise SettingError(
            "grid", "each symbol should appear only once, and must not be |, / or a space."
        )
    return found


def lines(grid: list[str]) -> list[str]:
    """The columns and then the rows, each as it stands in the label of its flash."""
    return ["|".join(line) for line in (*zip(*grid, strict=True), *grid)]


def spelled(text: str, grid: list[str], setting: str) -> list[str]:
    """The symbols that spell a text, or a `SettingError` if the grid lacks some."""
    known = symbols(grid)
    found = [letter if letter in known else letter.upper().replace(" ", SPACE) for letter in text]
    if missing := sorted(set(found) - set(known)):
        raise SettingError(
            setting,
            f"the grid has no {', '.join(map(repr, missing))}. Change the text or the grid.",
        )
    return found
