"""The ends of a link, which a graph file writes as "node.port" or, numbered, as "node.port[2]"."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

_NUMBER = re.compile(r"\[(\d{1,6})\]$")


class End(NamedTuple):
    node: str
    port: str

    @classmethod
    def parse(cls, written: str) -> End:
        node, _, port = _NUMBER.sub("", written.strip()).partition(".")
        return cls(node, port)

    def __str__(self) -> str:
        return ".".join(self)


def number_of(written: str) -> float:
    """A link's number among those of its input. Without one it comes last: infinity."""
    return int(found[1]) if (found := _NUMBER.search(written.strip())) else math.inf
