"""Port declarations. On a node in a graph, a port's attribute holds its link's description."""

from __future__ import annotations

import copy
from types import UnionType
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, get_args, overload

from flowbci._flow.chunks import Chunk, Events, InfoT, Signal
from flowbci._flow.infos import EventsInfo, SignalInfo

PortT = TypeVar("PortT", bound="Port")


class Port:
    """A named, typed end of a link."""

    name = ""

    def __init__(self, stream: Any, help: str) -> None:
        #: The types that it can carry. With several, the port is generic.
        self.streams: tuple[type[Chunk[Any]], ...] = (
            get_args(stream) if isinstance(stream, UnionType) else (stream,)
        )
        if not all(isinstance(kind, type) and hasattr(kind, "info_type") for kind in self.streams):
            raise TypeError(
                f"a port takes Signal, Events, Epochs, Features or Scores, not {stream!r}"
            )
        self.stream = self.streams[0]
        self.help = help

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


def settled(port: PortT, stream: type[Chunk[Any]]) -> PortT:
    """A copy of a generic port that carries only `stream`. Any other port stays as it is."""
    if stream in port.streams:
        port = copy.copy(port)
        port.stream, port.streams = stream, (stream,)
    return port


def stream_names(port: Port) -> str:
    return " or ".join(stream.__name__ for stream in port.streams)


class InputPort(Port):
    """What the three kinds of input have in common."""

    many = False
    training_only = False

    def __init__(
        self, stream: Any, help: str, optional: bool, when: tuple[str, Any] | None = None
    ) -> None:
        super().__init__(stream, help)
        self.optional, self.when = optional, when


class Input(InputPort, Generic[InfoT]):
    """An input that takes one link. If it is optional and has none, its chunks are empty.

    Parameters
    ----------
    stream : type
        `Signal`, `Events`, `Epochs`, `Features` or `Scores`. With a choice, such as
        `Signal | Epochs` or `AnyStream`, the port is generic. All the generic ports of a node carry
        one type: that of the link into them.
    help : str
        A sentence for the editor and the reference.
    optional : bool
        Whether it may be left with no link.
    when : (str, object), optional
        A setting and a value. With any other value, a link to this input is not used.
    """

    def __init__(
        self,
        stream: type[Chunk[InfoT]] | UnionType,
        *,
        help: str = "",
        optional: bool = False,
        when: tuple[str, Any] | None = None,
    ):
        super().__init__(stream, help, optional, when)

    if TYPE_CHECKING:

        @overload
        def __get__(self, node: None, owner: type) -> Self: ...
        @overload
        def __get__(self, node: object, owner: type) -> InfoT: ...
        def __get__(self, node: object, owner: type) -> Any: ...


class Inputs(InputPort, Generic[InfoT]):
    """An input that takes several links, as a tuple.

    Links to `node.port[1]`, `node.port[2]` and so on come in that order. Those with no number
    follow, in the order of their nodes' names.

    Parameters
    ----------
    stream, help, optional
        As for `Input`.
    """

    many = True

    def __init__(
        self, stream: type[Chunk[InfoT]] | UnionType, *, help: str = "", optional: bool = False
    ):
        super().__init__(stream, help, optional)

    if TYPE_CHECKING:

        def __get__(self, node: object, owner: type) -> tuple[InfoT, ...]: ...


class Labels(Input[EventsInfo]):
    """The answers. They reach `fit` and never `process`, so they cannot leak into a run.

    Parameters
    ----------
    help, optional, when
        As for `Input`.
    """

    training_only = True

    def __init__(
        self,
        *,
        help: str = "What the user intended.",
        optional: bool = False,
        when: tuple[str, Any] | None = None,
    ) -> None:
        super().__init__(Events, help=help, optional=optional, when=when)


class Target(Input[SignalInfo]):
    """The measured values that a node learns to estimate. Like labels, they reach only `fit`.

    Linked to a driver's signal, it gets the channels that the driver's setting `targets` names.

    Parameters
    ----------
    help : str
        As for `Input`.
    """

    training_only = True

    def __init__(self, *, help: str = "The measured values to estimate.") -> None:
        super().__init__(Signal, help=help)


class Output(Port, Generic[InfoT]):
    """An output, which any number of inputs may share.

    Parameters
    ----------
    stream, help
        As for `Input`.
    """

    def __init__(self, stream: type[Chunk[InfoT]] | UnionType, *, help: str = "") -> None:
        super().__init__(stream, help)

    if TYPE_CHECKING:

        @overload
        def __get__(self, node: None, owner: type) -> Self: ...
        @overload
        def __get__(self, node: object, owner: type) -> InfoT: ...
        def __get__(self, node: object, owner: type) -> Any: ...


class Commands(Output[EventsInfo]):
    """An output whose events are the graph's commands: a run prints and returns them.

    Parameters
    ----------
    help : str
        A sentence for the editor and the reference.
    continuous : bool
        Whether they name the user's state at every window, and are judged one by one.
    """

    def __init__(self, *, help: str = "An event for each command.", continuous: bool = False):
        super().__init__(Events, help=help)
        self.continuous = continuous
