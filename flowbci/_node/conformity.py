"""Checking that what a node returned is what it described."""

from __future__ import annotations

from typing import Any

from flowbci._flow.chunks import Batch, Event, Events, Signal
from flowbci._node.node import Node, declaration


def check_result(node: Node, result: Any) -> None:
    """Raise a `TypeError` that says how `result` of `node.process` breaks its description."""
    ports = declaration(node).outputs
    if not ports:
        raise TypeError("process returned something, but the node declares no Output")
    chunks = (result,) if len(ports) == 1 else result
    if not isinstance(chunks, tuple) or len(chunks) != len(ports):
        raise TypeError(f"process should return a tuple ({', '.join(ports)})")
    for (name, port), chunk in zip(ports.items(), chunks, strict=True):
        if chunk is None:
            continue
        if not isinstance(chunk, port.stream):
            advice = "with_data, as_features and as_scores make a chunk from an array"
            advice = "return Events([...])" if port.stream is Events else advice
            found = type(chunk).__name__
            raise TypeError(f"'{name}' should be {port.stream.__name__}, not {found}; {advice}")
        if isinstance(chunk, Events):
            if not all(isinstance(event, Event) for event in chunk):
                raise TypeError(f"'{name}' should hold only Event(time, label, duration)")
            continue
        info = getattr(node, name)
        assert isinstance(chunk, Signal | Batch)
        if isinstance(chunk, Signal):
            shape: tuple[int, ...] = (len(info.channels), len(chunk))
            if chunk.rate != info.rate:
                raise TypeError(f"'{name}' is at {chunk.rate:g} Hz, but describe says {info}")
        else:
            shape = (len(chunk), *info.shape)
            if len(chunk) and (info.step is None) != (chunk.events is not None):
                raise TypeError(f"the description of '{name}' should have its input's step")
        if chunk.data.shape != shape:
            raise TypeError(
                f"'{name}' has the shape {chunk.data.shape}, but its description ({info}) "
                f"makes it {shape}; a node that changes the shape says so in describe"
            )
