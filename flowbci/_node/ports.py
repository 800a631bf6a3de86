"""Port declarations. On a node in a graph, a port's attribute holds its link's description."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Generic, Self, overload

from flowbci._flow.chunks import Chunk, Events, InfoT
from flowbci._flow.infos import EventsInfo


class Port:
    """A named, typed end of a link."""

    name = ""

    def __init__(self, stream: type[Chunk[Any]], help: str) -> None:
        if not (isinstance(stream, type) and hasattr(stream, "info_type")):
            raise TypeError(
                f"a port takes Signal, Events, Epochs, Features or Scores, not {stream!r}"
            )
        self.stream = stream
        self.help = help

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


class InputPort(Port):
    """What the three kinds of input have in common."""

    many = False
    training_only = False

    def __init__(self, stream: type[Chunk[Any]], help: str, optional: bool) -> None:
        super().__init__(stream, help)
        self.optional = optional


class Input(InputPort, Generic[InfoT]):
    """An input that takes one link. If it is optional and has none, its chunks are empty.

    Parameters
    ----------
    stream : type
        `Signal`, `Events`, `Epochs`, `Features` or `Scores`.
    help : str
        A sentence for the editor and the reference.
    optional : bool
        Whether it may be left with no link.
    """

    def __init__(self, stream: type[Chunk[InfoT]], *, help: str = "", optional: bool = False):
        super().__init__(stream, help, optional)

    if TYPE_CHECKING:

        @overload
        def __get__(self, node: None, owner: type) -> Self: ...
        @overload
        def __get__(self, node: object, owner: type) -> InfoT: ...
        def __get__(self, node: object, owner: type) -> Any: ...


class Inputs(InputPort, Generic[InfoT]):
    """An input that takes several links, as a tuple in the order of their nodes' names.

    Parameters
    ----------
    stream, help, optional
        As for `Input`.
    """

    many = True

    def __init__(self, stream: type[Chunk[InfoT]], *, help: str = "", optional: bool = False):
        super().__init__(stream, help, optional)

    if TYPE_CHECKING:

        def __get__(self, node: object, owner: type) -> tuple[InfoT, ...]: ...


class Labels(Input[EventsInfo]):
    """The answers. They reach `fit` and never `process`, so they cannot leak into a run.

    Parameters
    ----------
    help, optional
        As for `Input`.
    """

    training_only = True

    def __init__(self, *, help: str = "What the user intended.", optional: bool = False) -> None:
        super().__init__(Events, help=help, optional=optional)


class Output(Port, Generic[InfoT]):
    """An output, which any number of inputs may share.

    Parameters
    ----------
    stream, help
        As for `Input`.
    """

    def __init__(self, stream: type[Chunk[InfoT]], *, help: str = "") -> None:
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
