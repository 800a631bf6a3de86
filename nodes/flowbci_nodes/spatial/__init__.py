"""Choosing and mixing channels."""

from flowbci_nodes.spatial._csp import CSP as CSP
from flowbci_nodes.spatial._eog import EOGRegression as EOGRegression
from flowbci_nodes.spatial._fixed import AverageChannels as AverageChannels
from flowbci_nodes.spatial._fixed import SpatialFilter as SpatialFilter
from flowbci_nodes.spatial._guard import Guard as Guard
from flowbci_nodes.spatial._match_pool import MatchPool as MatchPool
from flowbci_nodes.spatial._merge import MergeSignals as MergeSignals
from flowbci_nodes.spatial._reference import Rereference as Rereference
from flowbci_nodes.spatial._select import SelectChannels as SelectChannels
from flowbci_nodes.spatial._spoc import SPoC as SPoC
from flowbci_nodes.spatial._xdawn import Xdawn as Xdawn
