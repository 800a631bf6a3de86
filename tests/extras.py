"""Skips a test that fails only because an optional library is not installed."""

import re
from importlib import metadata

from packaging.requirements import Requirement


def is_installed(name):
    try:
        return bool(metadata.version(name))
    except metadata.PackageNotFoundError:
        return False


def is_missing(extra):
    needs = map(Requirement, metadata.requires("flowbci"))
    wanted = (need for need in needs if need.marker and need.marker.evaluate({"extra": extra}))
    return not all(is_installed(need.name) for need in wanted)


def skip_if_lacking(report, error):
    named = re.findall(r"the extra \\*'(\w+)", str(error))
    if missing := sorted(filter(is_missing, set(named))):
        reason = f"Skipped: needs the extra '{missing[0]}'"
        report.outcome, report.longrepr = "skipped", (*report.location[:2], reason)
