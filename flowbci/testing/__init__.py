"""Helpers for testing one node alone, with no graph.

    signal = make_signal(seconds=2, channels=["C3", "C4"])
    out = run_node(Rectify(gain=2), signal=signal)
    assert out.data.min() >= 0
    check_node(Rectify(gain=2), signal=signal)

An input is a `Stream`: a description with all its data. A port that takes several links gets a
list of them. A node that is passed in is never changed; each helper works on a fresh copy.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from flowbci._errors import suggest
from flowbci._flow.chunks import TIME_TOLERANCE, Batch, Events, Signal, samples_until
from flowbci._flow.infos import SignalInfo
from flowbci._io.model import storable
from flowbci._node.conformity import check_result
from flowbci._node.context import Context, services_of
from flowbci._node.driver import Driver
from flowbci._node.node import Node, attach, carrying, declaration
from flowbci._node.ports import InputPort
from flowbci._node.roles import Display, Feedback
from flowbci._node.script import Script, ScriptFile, read_script
from flowbci.testing._gaps import Gaps
from flowbci.testing._streams import (
    DEFAULT_RATE,
    Stream,
    make_epochs,
    make_events,
    make_features,
    make_scores,
    make_signal,
)

__all__ = [
    "Stream",
    "check_node",
    "fit_node",
    "make_epochs",
    "make_events",
    "make_features",
    "make_scores",
    "make_signal",
    "run_node",
]


def fit_node(node: Node, /, **inputs: Any) -> Any:
    """Fit a node on one segment of data.

    Parameters
    ----------
    node : Node
        The node to copy. It is not changed.
    **inputs
        A `Stream` for each input, labels included.

    Returns
    -------
    Node
        A fitted copy.
    """
    fitted = _prepare(node, inputs, Context("train"))
    ports = declaration(fitted).inputs.values()
    fitted.fit(**{port.name: [_part(fitted, port, inputs, -np.inf, np.inf)] for port in ports})
    for name in declaration(node).learned:
        setattr(fitted, name, storable(getattr(fitted, name)))
    return fitted


def run_node(
    node: Node, /, *, chunk: int | Sequence[int] = 32, until: float | None = None, **inputs: Any
) -> Any:
    """Run a copy of a node.

    Parameters
    ----------
    node : Node
        The node to copy. It must be fitted if it is trainable.
    chunk : int, or list of int
        The samples in each step, or a pattern of such sizes. With a 0 in it, the node is called
        with empty chunks too.
    until : float, optional
        The seconds to run for; by default as long as the inputs.
    **inputs
        A `Stream` for each input, or a list of them for one that takes several links.

    Returns
    -------
    Stream, or tuple of them
        Its outputs. For a display, it is the last snapshot.
    """
    node = _prepare(node, inputs, Context())
    pieces: dict[str, list[Any]] = {name: [] for name in declaration(node).outputs}
    for _, _, outputs in _steps(node, inputs, chunk, until):
        for name, piece in outputs.items():
            pieces[name].append(piece)
    streams = []
    for name, port in declaration(node).outputs.items():
        info = getattr(node, name)
        streams.append(
            Stream(info, port.stream.concatenate([port.stream.empty(info), *pieces[name]]))
        )
    if not streams:
        return node.snapshot() if isinstance(node, Display) else None
    return streams[0] if len(streams) == 1 else tuple(streams)


def check_node(
    node: Node,
    /,
    *,
    until: float | None = None,
    fills_gaps: bool = False,
    backdates: bool = False,
    **inputs: Any,
) -> None:
    """Assert that a node keeps the contract. A trainable one is fitted on the inputs first.

    It is documented; it gives the same output under any chunking, empty chunks included; it gives
    each result in the step that it is stamped in, so it is causal; and it changes neither its
    inputs nor what it has already given out.

    The inputs are then given again with gaps of NaN. What rests on an unknown value must be
    unknown and give no command, and the node must recover.

    Parameters
    ----------
    node, until
        As for `run_node`.
    fills_gaps : bool
        For a node whose job is to put numbers in the place of NaN.
    backdates : bool
        For a node that dates a result before the step that gives it, such as the onset of
        something that it detects later. No result may be dated after its step, unless the
        description of its events has `ahead`.
    **inputs
        As for `run_node`, labels included.
    """
    name = type(node).__name__
    _require(bool(type(node).__doc__), f"{name} needs a docstring.")
    for setting, parameter in declaration(node).parameters.items():
        _require(bool(parameter.help), f"{name}.{setting} needs a help text.")
    originals = copy.deepcopy(inputs)
    if node.needs_model:
        node = fit_node(node, **inputs)

    fresh = _prepare(node, inputs, Context())
    given: list[tuple[Any, Any]] = []
    for before, now, outputs in _steps(fresh, inputs, (1, 0, 5, 40), until):
        for port, piece in outputs.items():
            latest = now + getattr(getattr(fresh, port), "ahead", 0.0)
            on_time = len(piece.between(-np.inf if backdates else before, latest)) == len(piece)
            _require(on_time, f"{name}.{port} is stamped outside the step that ends at {now} s.")
            given.append((piece, copy.deepcopy(piece)))
    for piece, snapshot in given:
        _require(_alike(piece, snapshot), f"{name} changed a chunk after giving it out.")

    whole = run_node(node, chunk=10**9, until=until, **inputs)
    streams = whole if isinstance(whole, tuple) else (whole,)
    is_silent = declaration(node).outputs and not any(len(stream.chunk) for stream in streams)
    _require(not is_silent, f"{name} gives nothing for these inputs, so they test nothing.")
    _check_chunkings(node, inputs, until, whole, (1, 7, 64, (3, 0, 100, 0, 0, 1)))
    for port, stream in inputs.items():
        _require(_alike(stream, originals[port]), f"{name} changed its input '{port}'.")

    _check_gaps(node, inputs, until, streams, fills_gaps)


def _check_gaps(
    node: Node, inputs: dict[str, Any], until: float | None, clean: Any, fills_gaps: bool
) -> None:
    def outputs(gaps: Gaps) -> Any:
        found = run_node(node, chunk=10**9, until=until, **inputs | gaps.inputs)
        return found if isinstance(found, tuple) else (found,)

    fed = {port: inputs[port] for port in inputs if port in declaration(node).run_inputs}
    whole, part = Gaps(fed), Gaps(fed, part=True)
    if not whole.inputs:
        return
    with_gaps, with_partial_gaps = outputs(whole), outputs(part)
    if not declaration(node).outputs:  # it only had to survive them
        return
    expected = with_gaps if len(with_gaps) > 1 else with_gaps[0]
    _check_chunkings(node, inputs | whole.inputs, until, expected, (1, 7), " with gaps")
    with np.errstate(all="ignore"):
        filled = [outputs(Gaps(fed, True, value)) for value in (1e-3, 1e3)]
    for n, port in enumerate(declaration(_prepare(node, inputs, Context())).outputs.values()):
        # A delay gives the unknown values later, so it may give numbers at the time of a gap.
        may_fill = fills_gaps or (isinstance(node, Feedback) and port.stream is not Events)
        fault = whole.fault(port, clean[n].chunk, with_gaps[n].chunk, may_fill)
        if not (fault or may_fill):
            fault = part.partial_fault(
                port, [result[n].chunk for result in filled], with_partial_gaps[n].chunk
            )
        _require(not fault, f"{type(node).__name__}.{port.name} {fault}")


def _check_chunkings(
    node: Node, inputs: Any, until: float | None, whole: Any, sizes: Any, case: str = ""
) -> None:
    for size in sizes:
        split = run_node(node, chunk=size, until=until, **inputs)
        message = f"{type(node).__name__} gives another result in chunks of {size}{case}."
        _require(_alike(split, whole), message)


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _alike(one: Any, other: Any) -> bool:
    """Equal, but for differences of 1e-6 relative to the values or to their typical size."""
    if isinstance(one, Stream):
        return one.info == other.info and _alike(one.chunk, other.chunk)
    if isinstance(one, Signal):
        return one.start == other.start and _alike(one.data, other.data)
    if isinstance(one, Batch):
        same_times = all(
            first.shape == second.shape and np.allclose(first, second, rtol=0, atol=TIME_TOLERANCE)
            for first, second in ((one.times, other.times), (one.starts, other.starts))
        )
        return same_times and one.events == other.events and _alike(one.data, other.data)
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, np.ndarray | float):
        known = np.abs(np.asarray(other)[np.isfinite(other)])
        floor = 1e-6 * known.mean() if known.size else 0.0
        return np.shape(one) == np.shape(other) and np.allclose(one, other, 1e-6, floor, True)
    return bool(one == other)


def _prepare(node: Node, inputs: Mapping[str, Any], context: Context) -> Node:
    declared = declaration(node)
    if unknown := inputs.keys() - declared.inputs.keys():
        name = min(unknown)
        raise TypeError(f"there is no input '{name}'. {suggest(name, declared.inputs, 'inputs')}")
    for port in declared.run_inputs.values():
        if not port.optional and port.name not in inputs:
            raise TypeError(f"{type(node).__name__} needs the input '{port.name}'.")
    node_type = type(node)
    for name, given in inputs.items():
        if len(declared.inputs[name].streams) > 1:
            node_type = carrying(
                node_type, type((given[0] if declared.inputs[name].many else given).chunk)
            )
    fresh = node_type(**{name: getattr(node, name) for name in declared.parameters})
    infos = {
        name: tuple(s.info for s in stream) if declared.inputs[name].many else stream.info
        for name, stream in inputs.items()
    }
    learned = {name: getattr(node, name) for name in declared.learned}
    # A fitted node had its labels, whether or not they are given again.
    was_labelled = node.context.linked - declared.run_inputs.keys()
    context.linked = frozenset(inputs) | was_labelled
    services_of(context).name = type(node).__name__
    if isinstance(fresh, Script):  # whoever tests such a node means its script to run
        services_of(context).script = ScriptFile(read_script(fresh.script), is_allowed=True)
    attach(fresh, infos, learned, context)
    return fresh


def _part(
    node: Node, port: InputPort, inputs: Mapping[str, Any], after: float, until: float
) -> Any:
    if port.many:
        return tuple(stream.chunk.between(after, until) for stream in inputs.get(port.name, ()))
    if port.name not in inputs:
        return port.stream.empty(getattr(node, port.name))
    return inputs[port.name].chunk.between(after, until)


def _process(node: Node, parts: Mapping[str, Any]) -> Any:
    handed = {name: copy.copy(part) for name, part in parts.items()}
    result = node.process(**handed)
    for name, part in parts.items():
        is_same = getattr(handed[name], "data", None) is getattr(part, "data", None)
        _require(is_same, f"{type(node).__name__} changed its input '{name}'.")
    return result


def _steps(
    node: Node, inputs: Mapping[str, Any], sizes: int | Sequence[int], until: float | None
) -> Iterator[tuple[float, float, dict[str, Any]]]:
    """Start, step and close `node`, and yield each step's limits and its outputs."""
    ports = declaration(node).run_inputs
    streams = [
        s for n in inputs if n in ports for s in (inputs[n] if ports[n].many else [inputs[n]])
    ]
    infos = [node.signal] if isinstance(node, Driver) else [stream.info for stream in streams]
    rate = next((info.rate for info in infos if isinstance(info, SignalInfo)), DEFAULT_RATE)
    if until is None:
        until = max((stream.times[-1] for stream in streams if len(stream.chunk)), default=0.0)
    total = -samples_until(-until, rate)
    longest = samples_until(node.lag, rate) if isinstance(node, Feedback) else total
    pattern = itertools.cycle([sizes] if isinstance(sizes, int) else sizes)
    sends_empty = not isinstance(sizes, int) and 0 in sizes
    node.start()
    try:
        position, before = 0, -np.inf
        while True:
            now = services_of(node.context).clock.now = position / rate
            result = node.release() if isinstance(node, Feedback) else None
            parts = {name: _part(node, port, inputs, before, now) for name, port in ports.items()}
            has_data = any(any(p) if isinstance(p, tuple) else p for p in parts.values())
            is_idle = ports and not (node.clocked or sends_empty or has_data)
            processed = None if is_idle else _process(node, parts)
            result = result if isinstance(node, Feedback) else processed
            if result is not None:
                check_result(node, result)
                chunks = result if isinstance(result, tuple) else (result,)
                outputs = zip(declaration(node).outputs, chunks, strict=True)
                yield before, now, {name: piece for name, piece in outputs if piece}
            if position == total:
                return
            position, before = min(position + min(next(pattern), longest), total), now
    finally:
        node.close()
