"""A slow node's work, which is done on a thread of its own and handed on when it is due."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from flowbci._flow.chunks import TIME_TOLERANCE, Event, Events
from flowbci._flow.delay_line import DelayLine
from flowbci._node.conformity import check_result
from flowbci._node.context import Clock
from flowbci._node.node import Node, declaration, latency_of


class _Job(NamedTuple):
    #: No result of it is stamped earlier than this.
    earliest: float
    now: float
    inputs: Mapping[str, Any]
    marks: tuple[Event, ...]


class Worker:
    """The scheduler calls this at every step, in the place of the node's `process`.

    Results leave by their stamps alone, so it makes no difference how soon the work was done.
    `node_clock` stands where the node's inputs are complete, which is behind the run's `clock`.
    """

    def __init__(
        self, node: Node, process: Callable[..., Any], clock: Clock, node_clock: Clock
    ) -> None:
        self._node, self._process, self._latency = node, process, latency_of(node)
        self._clock, self._node_clock, self._before = clock, node_clock, clock.now
        self._is_clocked = node.clocked or not declaration(node).run_inputs
        self._delays = [
            DelayLine(getattr(node, port), self._latency, clock.now)
            for port in declaration(node).outputs
        ]
        self._changed = threading.Condition()
        self._jobs: list[_Job] = []
        self._results: deque[tuple[Any, ...]] = deque()
        self._error: BaseException | None = None
        self._is_closing = False
        self.thread = threading.Thread(target=self._work, name="flowbci slow node", daemon=True)

    def __call__(self, **inputs: Any) -> Any:
        now = self._clock.now
        stamps = [_first_stamp(chunk) for chunk in _chunks(inputs) if chunk]
        if self._is_clocked:
            stamps.append(self._before)
        self._before = now
        if stamps:
            with self._changed:
                self._jobs.append(_Job(min(stamps), now, inputs, self._clock.marked))
                self._changed.notify_all()
        # Nothing depends on a node with no output, so the run never waits for one.
        self.wait(now - self._latency + TIME_TOLERANCE if self._delays else -math.inf)
        due = tuple(delay.take(now) for delay in self._delays)
        return due if len(due) > 1 else due[0] if due else None

    def wait(self, until: float = math.inf) -> None:
        """Wait for all the work whose results may be stamped up to `until`."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._error or all(job.earliest > until for job in self._jobs)
            )
        if error := self._error:
            self._error, self._jobs = None, []
            raise error
        while self._results:
            for delay, chunk in zip(self._delays, self._results.popleft(), strict=True):
                if chunk:
                    delay.add(chunk)

    def close(self) -> None:
        """Let it finish what it was given, and count the events that the end has cut off."""
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
        self.thread.join()
        self.wait()
        held = [delay.take(math.inf) for delay in self._delays]
        if count := sum(len(chunk) for chunk in held if isinstance(chunk, Events)):
            self._node.context.count("events due after the end", count)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or self._is_closing)
                if not (jobs := list(self._jobs)):
                    return
            try:
                self._node_clock.now, self._node_clock.is_paced = jobs[-1].now, self._clock.is_paced
                self._node_clock.marked = tuple(mark for job in jobs for mark in job.marks)
                joined = {
                    port: _join([job.inputs[port] for job in jobs]) for port in jobs[0].inputs
                }
                if (result := self._process(**joined)) is not None:
                    check_result(self._node, result)
                    self._results.append(result if len(self._delays) > 1 else (result,))
            except BaseException as error:
                self._error = error
                return
            finally:
                with self._changed:
                    del self._jobs[: len(jobs)]
                    self._changed.notify_all()


def _chunks(inputs: Mapping[str, Any]) -> list[Any]:
    return [
        c for given in inputs.values() for c in (given if isinstance(given, tuple) else [given])
    ]


def _first_stamp(chunk: Any) -> float:
    return chunk[0].time if isinstance(chunk, Events) else float(chunk.times.min())


def _join(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], tuple):
        return tuple(map(_join, zip(*parts, strict=True)))
    return parts[0].concatenate(parts)
