"""The errors that flowbci raises, and help with wording them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class FlowbciError(Exception):
    """Base of flowbci's own errors."""


class InputError(FlowbciError, ValueError):
    """A mistake in what the user gave: a file, an option or a setting. Exit code 2."""


class SettingError(InputError):
    """Raised by a node when one of its settings does not suit its input or its training data.

    The engine adds the file and the node's name. Say what was found and what would be right.

    Parameters
    ----------
    setting : str or None
        The setting or the port that it is about.
    message : str
        A sentence or two.
    """

    def __init__(self, setting: str | None, message: str) -> None:
        super().__init__(setting, message)
        self.setting = setting
        self.message = message

    def __str__(self) -> str:
        return f"{self.setting}: {self.message}" if self.setting else self.message


@dataclass(frozen=True)
class Problem:
    """One mistake in a graph.

    Parameters
    ----------
    message : str
        What was found, and what would be right.
    node, setting : str, optional
        The node, and the setting or port, that it is about.
    """

    message: str
    node: str | None = None
    setting: str | None = None

    def __str__(self) -> str:
        place = [f"node '{self.node}'"] if self.node else []
        place += [f"'{self.setting}'"] if self.setting else []
        return f"{', '.join(place)}: {self.message}" if place else self.message


class GraphError(InputError):
    """A graph cannot be used as it stands.

    Parameters
    ----------
    source : str
        The graph's title.
    problems : iterable of Problem
        Every reason. Both are also attributes.
    """

    def __init__(self, source: str, problems: Iterable[Problem]) -> None:
        self.source = source
        self.problems = tuple(problems)
        super().__init__(source, self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return f"{self.source}: {self.problems[0]}"
        lines = "".join(f"\n  - {problem}" for problem in self.problems)
        return f"{self.source} has {len(self.problems)} problems:{lines}"


class NodeError(FlowbciError, RuntimeError):
    """A node failed while it was working; `__cause__` is what it raised. Exit code 1.

    Parameters
    ----------
    node, message : str
        Its name, and what went wrong. Both are also attributes.
    """

    def __init__(self, node: str, message: str) -> None:
        super().__init__(node, message)
        self.node = node
        self.message = message

    def __str__(self) -> str:
        return f"node '{self.node}' {self.message}"


def explain(error: BaseException) -> str:
    """An exception in one line, with its type unless it is one of ours."""
    return str(error) if isinstance(error, FlowbciError) else f"{type(error).__name__}: {error}"


def listing(names: Iterable[object], most: int = 24) -> str:
    """Names joined by commas, cut short if there are many."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def suggest(name: str, known: Iterable[str], plural: str) -> str:
    """A sentence that offers the nearest known name, or else lists the known `plural`."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower()[:100], by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"The {plural} are: {listing(by_lower.values())}."
