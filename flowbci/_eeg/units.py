"""Units of voltage, however they are spelled."""

from __future__ import annotations

MICROVOLTS = "µV"
_FACTORS = {"v": 1e6, "mv": 1e3, "milliv": 1e3, "nv": 1e-3, "nanov": 1e-3} | dict.fromkeys(
    ("uv", "μv", "muv", "microv"), 1.0
)


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one of `unit` is, or None if it is no unit of voltage."""
    spelled = unit.strip(" ()[]").casefold().removesuffix("s").replace("volt", "v")
    return _FACTORS.get(spelled)
