"""The binary codes that lights flicker in, for code-modulated VEP."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal

import numpy as np

from flowbci import Array, Node, Param, SettingError
from flowbci_nodes._settings.text_files import read_text
from flowbci_nodes._stimuli.grid import symbols

_REGISTER, _MOST_LIGHTS, _MOST_BITS = 6, 256, 4096


class _Coded(Node):
    """The settings on which a paradigm, its screen, its decoder and the simulator must agree."""

    codes: Literal["gold", "m-sequence"] | Path = Param(
        "gold",
        embedded=True,
        help="The on/off patterns that the lights flicker in. Give gold, m-sequence, or a CSV "
        "file with one row of 0s and 1s for each light.",
    )
    lights: int = Param(
        9,
        ge=2,
        le=63,
        help="The number of lights. A file of codes or a grid overrides this number.",
    )
    grid: list[str] = Param(
        [],
        help="For a speller, the symbols in each row. The lights are then named after these "
        "symbols, instead of 1, 2, 3 and so on.",
    )
    frame_rate: float = Param(
        60.0,
        ge=10,
        le=240,
        unit="Hz",
        help="The number of bits of a code that are shown each second.",
    )

    def named_codes(self) -> tuple[tuple[str, ...], Array]:
        """Each light's label, and the (lights, bits) of their codes."""
        names = symbols(self.grid) if self.grid else []
        count = len(names) or self.lights
        if isinstance(self.codes, Path):
            found = parse_codes(read_text(self, "codes", 2**22), self.codes.name)
        else:
            found = gold_codes()[:count] if self.codes == "gold" else shifted_codes(count)
        if len(found) < len(names):
            raise SettingError(
                "codes",
                f"there are {len(found)} codes for {len(names)} symbols. Give a code for each "
                "symbol, or use a smaller grid.",
            )
        names = names or [str(number + 1) for number in range(len(found))]
        return tuple(names), found[: len(names)]


def m_sequence() -> Array:
    from scipy.signal import max_len_seq

    return max_len_seq(_REGISTER)[0].astype(int)


def shifted_codes(count: int) -> Array:
    """One m-sequence of 63 bits, at up to 63 evenly spread lags."""
    lags = np.unique(np.arange(count) * len(sequence := m_sequence()) // count)
    return np.array([np.roll(sequence, lag) for lag in lags])


def gold_codes() -> Array:
    """63 Gold codes, modulated so that a light is never on or off for over two of its 126 bits."""
    first = m_sequence()
    # Every fifth bit of it is another m-sequence, and the two are a preferred pair.
    second = first[5 * np.arange(len(first)) % len(first)]
    gold = np.array([first ^ np.roll(second, lag) for lag in range(len(first))])
    return np.stack([gold, 1 - gold], axis=2).reshape(len(gold), -1)


def parse_codes(text: str, name: str) -> Array:
    rows: list[list[str]] = []
    for number, line in enumerate(text.splitlines(), 1):
        cells = re.findall(r"[^\s,;\"']+", line)
        is_unbroken = len(cells) == 1 and set(cells[0]) <= set("01")
        cells = list(cells[0]) if is_unbroken else cells
        others = [cell for cell in cells if not _is_bit(cell)]
        if not cells or (not rows and 2 * len(others) > len(cells)):  # a title or a header
            continue
        if others or (rows and len(cells) != len(rows[0])):
            fault = f"'{others[0][:20]}'" if others else f"{len(cells)} bits, not {len(rows[0])}"
            raise SettingError(
                "codes",
                f"{name}, line {number}: found {fault}. Each row should be one light's code, "
                "written with only 0 and 1, and all rows should be equally long.",
            )
        rows.append(cells)
    if not (2 <= len(rows) <= _MOST_LIGHTS and 2 <= len(rows[0]) <= _MOST_BITS):
        raise SettingError(
            "codes",
            f"{name} should have 2 to {_MOST_LIGHTS} rows of 2 to {_MOST_BITS} bits, but it has "
            f"{len(rows)} of {len(rows[0]) if rows else 0}.",
        )
    codes = np.array(rows, dtype=float).astype(int)
    if len(np.unique(codes, axis=0)) < len(codes) or not np.ptp(codes, axis=1).all():
        raise SettingError(
            "codes",
            f"some row of {name} repeats another, or never changes, so its light could not be "
            "recognised. Check that each light's code is a row, and not a column.",
        )
    return codes


def _is_bit(cell: str) -> bool:
    try:
        return float(cell) in (0, 1)
    except ValueError:
        return False


def edges(codes: Array) -> Array:
    """(lights, 2, bits): the bits at which each light comes on, and those at which it goes off."""
    steps = codes - np.roll(codes, 1, axis=1)
    return np.stack([steps > 0, steps < 0], axis=1).astype(float)
