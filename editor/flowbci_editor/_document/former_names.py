"""Knowing a node again after it has been renamed, grouped or ungrouped."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from flowbci.frontend import Survey
from flowbci_editor._document.document import Document


class FormerNames:
    """What the nodes were called when this was made, such as at the start of a run."""

    def __init__(self, document: Document) -> None:
        self._document, self._nodes = document, _nodes(document.survey)
        self._names = {name: name for name in self._nodes}
        # An undo brings a graph back, and with it the nodes that had been deleted.
        self._by_graph = {repr(document.graph): self._names}

    def follow(self) -> dict[str, str]:
        """Call this after every edit. A node that is new, or not known for sure, is left out."""
        before, now = self._nodes, _nodes(self._document.survey)
        same = {name: name for name in now if name in before}
        gone, new = ({n: v for n, v in side.items() if n not in same} for side in (before, now))
        for name in new:
            if (old := _match(name, new[name], gone)) and _match(old, gone[old], new) == name:
                same[name] = old
        names = {name: self._names[old] for name, old in same.items() if old in self._names}
        self._nodes, self._names = now, self._by_graph.setdefault(repr(self._document.graph), names)
        return self._names


def _nodes(survey: Survey | None) -> dict[str, Any]:
    """Each node's type and settings, or None if a mistake hides them."""
    if survey is None:
        return {}
    settings = defaultdict[str, dict[str, str]](dict)
    for name, value in survey.settings.items():
        node, _, key = name.rpartition(".")
        settings[node][key] = repr(value)
    hidden = dict.fromkeys(problem.node for problem in survey.problems if problem.node)
    return hidden | {name: (kind, settings[name]) for name, kind in survey.types.items()}


def _match(name: str, node: Any, others: dict[str, Any]) -> str | None:
    """The only one of `others` that is like `node`. Of several, the one with its own name."""
    alike = [other for other, value in others.items() if value == node]
    if len(alike) > 1:
        alike = [other for other in alike if other.split("/")[-1] == name.split("/")[-1]]
    return alike[0] if len(alike) == 1 else None
