"""Libraries that are installed only on request."""

from __future__ import annotations

import importlib.util


def missing_extra(module: str, extra: str) -> str | None:
    """What to say if `module` is not installed, to follow the name of what needs it."""
    if importlib.util.find_spec(module):
        return None
    return f"needs the extra '{extra}'. In flowbci's folder: pip install \".[{extra}]\""
