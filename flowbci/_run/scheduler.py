"""The scheduler: one synchronous pass over the nodes for each step of stream time."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from time import perf_counter
from types import TracebackType
from typing import Any, Self

from flowbci._errors import NodeError, explain
from flowbci._flow.chunks import Chunk, Events, samples_until
from flowbci._flow.infos import BatchInfo
from flowbci._graph.links import Outlet
from flowbci._graph.plan import GraphInstance, Plan
from flowbci._node.conformity import check_result
from flowbci._node.node import Node, declaration, latency_of
from flowbci._node.roles import Feedback
from flowbci._run.worker import Worker

_MOST_BATCH_VALUES = 2**20


class _Task:
    """One call in the pass, with all that can be worked out beforehand."""

    __slots__ = ("call", "gather", "name", "node", "outputs", "seconds", "source", "unchecked")

    def __init__(self, name: str, node: Node, call: Callable[..., Any], outputs: list[int]) -> None:
        self.name, self.node, self.call, self.outputs = name, node, call, outputs
        # A node with one input reads slot `source`; any other has `gather` collect its inputs.
        self.source = 0
        self.gather: Callable[[list[Any]], dict[str, Any] | None] | None = None
        # The slots of the outputs that have given nothing yet.
        self.unchecked = set(outputs)
        self.seconds = 0.0


def _check(task: _Task, result: Any, slot: int, chunk: Any) -> None:
    """Hold each output's first chunk against its description."""
    check_result(task.node, result)
    if chunk:
        task.unchecked.remove(slot)


def _deliver(task: _Task, result: Any, values: list[Any]) -> None:
    """Pass on the result of a node with several outputs, or refuse that of one with none."""
    if not (task.outputs and isinstance(result, tuple) and len(result) == len(task.outputs)):
        check_result(task.node, result)
    for number, slot in enumerate(task.outputs):
        if (chunk := result[number]) is not None:
            if slot in task.unchecked:
                _check(task, result, slot, chunk)
            values[slot] = chunk if chunk.__len__() else None


def _first_parameter(call: Callable[..., Any]) -> str | None:
    first = next(iter(inspect.signature(call).parameters.values()))
    return first.name if first.kind is first.POSITIONAL_OR_KEYWORD else None


def _blind(
    process: Callable[..., Any], ports: list[str], hide: Callable[[Events], Events]
) -> Callable[..., Any]:
    """`process` with the answers hidden in the events that come to `ports`."""

    def call(*only: Events, **inputs: Any) -> Any:
        for port in ports if inputs else ():
            if given := inputs[port]:
                inputs[port] = tuple(map(hide, given)) if isinstance(given, tuple) else hide(given)
        return process(*map(hide, only), **inputs)

    return call


class Scheduler:
    """Starts, steps and closes nodes.

    A step moves the clock and calls each node after those that feed it. So when a node runs,
    all its inputs are complete up to the same time, and the order of arrival cannot matter.
    `names` narrows the nodes; the links that the others would fill are then given to `step`.
    """

    def __init__(
        self, plan: Plan, built: GraphInstance, names: Iterable[str] | None = None
    ) -> None:
        self.nodes = {name: built.nodes[name] for name in (built.nodes if names is None else names)}
        self.slots = {outlet: slot for slot, outlet in enumerate(built.infos)}
        self._clock = built.clock
        self._batch_seconds = [
            info.step * max(1, _MOST_BATCH_VALUES // max(1, math.prod(info.shape)))
            for outlet, info in built.infos.items()
            if isinstance(info, BatchInfo) and info.step and outlet.node in self.nodes
        ]
        self._started: list[str] = []
        self._workers: dict[str, Worker] = {}
        releases, self._tasks, cued = [], [], plan.cued_inputs()
        for name, node in self.nodes.items():
            outputs = [self.slots[Outlet(name, port)] for port in declaration(node).outputs]
            if isinstance(node, Feedback):
                releases.append(_Task(name, node, node.release, outputs))
                releases[-1].gather, outputs = (lambda values: {}), []
            self._tasks.append(_Task(name, node, node.process, outputs))
            task = self._tasks[-1]
            if built.blindfold and name in cued:
                task.call = _blind(node.process, cued[name], built.blindfold)
            if latency_of(node):
                task.call = self._workers[name] = Worker(node, task.call)
                task.unchecked.clear()
            self._wire(task, plan.steps[name].run_sources)
        self._tasks[:0] = releases

    def most_samples(self, rate: float) -> float:
        """The longest step that feedback allows, and whose windows take little memory."""
        lags = [node.lag for node in self.nodes.values() if isinstance(node, Feedback)]
        seconds = min(lags + self._batch_seconds, default=None)
        return math.inf if seconds is None else max(1, samples_until(seconds, rate))

    def step(self, now: float, fed: Mapping[int, Any] | None = None) -> list[Any]:
        """Bring every link up to `now`. Returns what is new on each, by slot, or None."""
        self._clock.now = now
        values: list[Any] = [None] * len(self.slots)
        if fed:
            for slot, chunk in fed.items():
                values[slot] = chunk or None
        before = perf_counter()
        try:
            for task in self._tasks:
                if task.gather is None:
                    if (chunk := values[task.source]) is None:
                        continue
                    result = task.call(chunk)
                elif (inputs := task.gather(values)) is None:
                    continue
                else:
                    result = task.call(**inputs)
                if result is not None:
                    outputs = task.outputs
                    if len(outputs) == 1:
                        if task.unchecked:
                            _check(task, result, outputs[0], result)
                        # Called by name, since the way through `bool` costs twice as much.
                        values[outputs[0]] = result if result.__len__() else None
                    else:
                        _deliver(task, result, values)
                after = perf_counter()
                task.seconds += after - before
                before = after
        except Exception as error:
            raise NodeError(task.name, f"failed at {now:.3f} s: {explain(error)}") from error
        return values

    def settle(self) -> None:
        """Wait until the slow nodes have caught up, so that a change meets them at this time."""
        for name, worker in self._workers.items():
            try:
                worker.wait()
            except Exception as error:
                raise NodeError(name, f"failed: {explain(error)}") from error

    def node_seconds(self) -> dict[str, float]:
        """The time spent in each node so far."""
        seconds = dict.fromkeys(self.nodes, 0.0)
        for task in self._tasks:
            seconds[task.name] += task.seconds
        return seconds

    def __enter__(self) -> Self:
        try:
            for name, node in self.nodes.items():
                try:
                    node.start()
                except Exception as error:
                    raise NodeError(name, f"failed to start: {explain(error)}") from error
                self._started.append(name)
                if name in self._workers:
                    self._workers[name].start()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        cause: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        """Close every started node, even if some fail to. The first failure is the one raised."""
        first = cause
        while self._started:
            name = self._started.pop()
            try:
                with ExitStack() as closing:
                    closing.callback(self.nodes[name].close)
                    if name in self._workers:
                        self._workers[name].close()
            except Exception as error:
                failure = NodeError(name, f"failed to close: {explain(error)}")
                failure.__cause__ = error
                if first is None:
                    first = failure
                else:
                    first.add_note(f"Then {failure}")
        if first is not None and first is not cause:
            raise first

    def _wire(self, task: _Task, sources: Mapping[str, tuple[Outlet, ...]]) -> None:
        node = task.node
        singles: list[tuple[str, int | None, Chunk[Any]]] = []
        groups: list[tuple[str, list[tuple[int, Chunk[Any]]]]] = []
        for name, port in declaration(node).run_inputs.items():
            slots = [self.slots[outlet] for outlet in sources.get(name, ())]
            if port.many:
                empties = map(port.stream.empty, getattr(node, name))
                groups.append((name, list(zip(slots, empties, strict=True))))
            else:
                empty = port.stream.empty(getattr(node, name))
                singles.append((name, slots[0] if slots else None, empty))
        linked = [self.slots[outlet] for outlets in sources.values() for outlet in outlets]
        always = node.clocked or not declaration(node).run_inputs or task.name in self._workers
        idle = {name: empty for name, slot, empty in singles if slot is None}
        if always and not (linked or groups):
            task.gather = lambda values: idle
            return
        is_alone = len(linked) == 1 and not (groups or always)
        if is_alone and not (idle and _first_parameter(task.call) in (None, *idle)):
            task.source = linked[0]
            task.call = functools.partial(task.call, **idle) if idle else task.call
            return

        def gather(values: list[Any]) -> dict[str, Any] | None:
            if not always and all(values[slot] is None for slot in linked):
                return None
            inputs: dict[str, Any] = {}
            for name, slot, empty in singles:
                inputs[name] = empty if slot is None or values[slot] is None else values[slot]
            for name, members in groups:
                inputs[name] = tuple(values[slot] or empty for slot, empty in members)
            return inputs

        task.gather = gather
