"""Units of voltage, however they are spelled."""

from __future__ import annotations

_FACTORS = {"v": 1e6, "mv": 1e3, "milliv": 1e3, "nv": 1e-3, "nanov": 1e-3} | dict.fromkeys(
    ("uv", "μv", "muv", "microv"), 1.0
)


def microvolts_per(unit: str) -> float | None:
    """Read a unit of voltage.

    Parameters
    ----------
    unit : str
        In any spelling, such as "mV" or "microvolts".

    Returns
    -------
    float or None
        How many microvolts it is, or None if it is no unit of voltage.
    """
    spelled = unit.strip(" ()[]").casefold().removesuffix("s").replace("volt", "v")
    return _FACTORS.get(spelled)
