"""Picking events by their labels."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase

from flowbci import HiddenLabel


def is_among(label: str, patterns: Sequence[str]) -> bool:
    """A hidden label is among the patterns if any that it might be is."""
    names = label.candidates if isinstance(label, HiddenLabel) else (label,)
    return any(name == p or fnmatchcase(name, p) for name in names for p in patterns)
