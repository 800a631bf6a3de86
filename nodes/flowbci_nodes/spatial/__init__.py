"""Choosing and mixing channels."""

from flowbci_nodes.spatial._csp import CSP
from flowbci_nodes.spatial._eog import EOGRegression
from flowbci_nodes.spatial._fixed import AverageChannels, SpatialFilter
from flowbci_nodes.spatial._guard import Guard
from flowbci_nodes.spatial._match_pool import MatchPool
from flowbci_nodes.spatial._merge import MergeSignals
from flowbci_nodes.spatial._reference import Rereference
from flowbci_nodes.spatial._select import SelectChannels
from flowbci_nodes.spatial._xdawn import Xdawn

__all__ = [
    "CSP",
    "AverageChannels",
    "EOGRegression",
    "Guard",
    "MatchPool",
    "MergeSignals",
    "Rereference",
    "SelectChannels",
    "SpatialFilter",
    "Xdawn",
]
