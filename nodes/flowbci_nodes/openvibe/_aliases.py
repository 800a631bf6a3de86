"""Node types that only older graphs use. They stay out of the palette."""

from __future__ import annotations

from typing import Any

from flowbci import Epochs, Events, Input, Inputs, Node, Output, Signal
from flowbci_nodes.openvibe._channels import (
    OVChannelRename,
    OVChannelSelector,
    OVReference,
    OVSpatialFilter,
)
from flowbci_nodes.openvibe._combiners import OVEquation
from flowbci_nodes.openvibe._epoching import OVDecimation
from flowbci_nodes.openvibe._temporal import OVTemporalFilter


class _ChunkAlias(Node):
    """Replaces a node's generic input with one called `epochs`."""

    _is_alias = True

    signal: Any = None
    signals: Any = None
    epochs: Any = Input(Epochs)
    out: Any = Output(Epochs)

    def describe(self) -> Any:
        self.signal = self.signals = self.epochs
        return super().describe()

    def process(self, epochs: Any) -> Any:
        return super().process(epochs)


class OVChunkChannelRename(_ChunkAlias, OVChannelRename):
    """An older name of OVChannelRename, for chunks."""


class OVChunkChannelSelector(_ChunkAlias, OVChannelSelector):
    """An older name of OVChannelSelector, for chunks."""


class OVChunkDecimation(_ChunkAlias, OVDecimation):
    """An older name of OVDecimation, for chunks."""


class OVChunkReference(_ChunkAlias, OVReference):
    """An older name of OVReference, for chunks."""


class OVChunkSpatialFilter(_ChunkAlias, OVSpatialFilter):
    """An older name of OVSpatialFilter, for chunks."""


class OVChunkTemporalFilter(_ChunkAlias, OVTemporalFilter):
    """An older name of OVTemporalFilter, for chunks."""


class OVChunkEquation(_ChunkAlias, OVEquation):
    """An older name of OVEquation, for chunks."""

    epochs = Inputs(Epochs)


class OVSignalPort(Node):
    """Pass a signal on. Its name gave a link its place, which the link's number now does."""

    _is_alias = True

    given: Any = Input(Signal)
    out: Any = Output(Signal)

    def process(self, given: Any) -> Any:
        return given


class OVChunkPort(OVSignalPort):
    """As OVSignalPort, for chunks."""

    given = Input(Epochs)
    out = Output(Epochs)


class OVEventPort(OVSignalPort):
    """As OVSignalPort, for events."""

    given = Input(Events)
    out = Output(Events)
