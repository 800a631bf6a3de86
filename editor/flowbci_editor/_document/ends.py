"""The ends of a link, which a graph file writes as "node.port"."""

from __future__ import annotations

from typing import NamedTuple


class End(NamedTuple):
    node: str
    port: str

    @classmethod
    def parse(cls, written: str) -> End:
        node, _, port = written.strip().partition(".")
        return cls(node, port)

    def __str__(self) -> str:
        return ".".join(self)
