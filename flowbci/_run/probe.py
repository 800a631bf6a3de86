"""Feeding a display from one link of a run, though it is no part of the graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flowbci._errors import InputError
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._node.context import Context, Services
from flowbci._node.node import attach, declaration
from flowbci._node.roles import Display


def feeder_for(display: Display, instance: GraphInstance, outlet: Outlet) -> Callable[[Any], None]:
    """Start `display`, and return the function to call with the link's chunks."""
    first, *others = declaration(display).run_inputs.values()
    if not isinstance(info := instance.infos[outlet], first.stream.info_type):
        wanted = first.stream.__name__
        raise InputError(f"{type(display).__name__} shows {wanted}, but {outlet} carries {info}.")
    context = Context("run", frozenset([first.name]), Services(str(outlet), instance.clock))
    attach(display, {first.name: info}, None, context)
    display.start()
    empties = {port.name: port.stream.empty(getattr(display, port.name)) for port in others}
    return lambda chunk: display.process(**{first.name: chunk}, **empties)
