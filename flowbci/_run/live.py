"""A run on a live source, whose recording goes on whatever the graph does.

The thread that calls `advance` only acquires: it reads the drivers, and hands their output to the
recording and then to the graph. The other nodes work on a second thread, which it supervises.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from flowbci._errors import FlowbciError, NodeError, explain, node_failure
from flowbci._flow.chunks import Event, Events, Signal
from flowbci._flow.clock import clock
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._graph.views import drawn_name, leave_out
from flowbci._intake.live_driver import LiveDriver
from flowbci._io.recorder import RecordingFailed
from flowbci._node.conformity import check_result
from flowbci._node.driver import cues_to_merge
from flowbci._notices import Notice, log
from flowbci._run.follower import Follower
from flowbci._run.hold import ParadigmHold
from flowbci._run.runner import Listener, Runner
from flowbci._run.signal_loss import SignalLoss
from flowbci._run.supervisor import Job, SupervisedThread
from flowbci.labels import STALL

# Acquisition waits this long for each step of the graph, and then goes ahead of it.
_LOCKSTEP_SECONDS = 0.1
# A node that stays within one call is named after the first time, and given up after the second.
_NAMED_AFTER, _GIVEN_UP_AFTER = 2.0, 10.0
# Closing may take longer, since a node may save or train at the end.
_CLOSING_SECONDS = 30.0
# A graph that is this far behind will not catch up, and its backlog would fill the memory.
_MOST_BEHIND_SECONDS = 60.0


@dataclass(eq=False)
class _Block:
    """What the drivers gave in one step of acquisition. Calling it has the graph work on that."""

    start: int
    stop: int
    outputs: dict[str, tuple[Signal, Events]]
    arrived: float | None
    allowed: int
    work: Callable[[_Block], None]

    def __call__(self) -> None:
        self.work(self)


def runner_for(instance: GraphInstance, chunk: int | None = None) -> Runner:
    return (LiveRunner if instance.plan.parts.live_drivers else Runner)(instance, chunk)


class LiveRunner(Runner):
    def __init__(self, instance: GraphInstance, chunk: int | None = None) -> None:
        feeds = {name: functools.partial(self._feed, name) for name in instance.plan.parts.drivers}
        super().__init__(instance, chunk, feeds)
        self._loss = SignalLoss(self.signal)
        if self.hold and isinstance(self.driver, LiveDriver):
            self.hold.patience = self.driver.patience
        self._others = [name for name in self.plan.steps if name not in self.drivers]
        self._graph = SupervisedThread(self._recover, self._threads)
        # A log that blocks must hold up neither thread.
        self._log = self.on_own_thread(log)
        self._driver_watchers: defaultdict[Outlet, list[Listener]] = defaultdict(list)
        self._acquired = self.samples
        #: By driver, the cues of the graph's present step, and those that it has yet to read.
        self._new_cues: dict[str, Events] = {}
        self._unread_cues: defaultdict[str, deque[Event]] = defaultdict(deque)
        self._stall_marks: list[Event] = []
        self._watcher: tuple[int, Listener] | None = None
        # The call that the graph was last seen in, and since when.
        self._call: tuple[Any, ...] = ()
        self._called_at = self._failed_at = -math.inf
        self._stalled_from: float | None = None
        self._stalled_until, self._silent_at = 0.0, 0
        self._is_closing = self._has_commands_off = False

    @property
    def _is_silent(self) -> bool:
        return isinstance(self.driver, LiveDriver) and self.driver.is_silent

    def watch_driver(self, outlet: Outlet, listener: Listener) -> None:
        self._driver_watchers[outlet].append(listener)

    def between_steps(self, errand: Job) -> None:
        self._graph.add(errand)

    def fail(self, error: BaseException) -> None:
        """Name the failure and stop the commands. A recording goes on."""
        goes_on = self.is_recording and not isinstance(error, RecordingFailed)
        if goes_on or self.failure:
            text = error.text if isinstance(error, FlowbciError) else explain(error)
            if goes_on and not self._is_closing:
                text = f"{text.rstrip('.')}. Commands have stopped, but the recording goes on."
            facts = {"node": getattr(error, "node", None), "time": self.now}
            self.instance.notices.add(Notice("failure", text, "error", facts=facts))
        self.failure, self._failed_at = self.failure or error, clock()
        if not goes_on:
            self.is_recording = False
            self.stop()

    def advance(self, until: float = math.inf, *, fast: bool) -> None:
        super().advance(until, fast=fast)
        self._drain()

    def _start_nodes(self, stack: ExitStack) -> None:
        notices = self.instance.notices
        stack.callback(setattr, notices, "deliver", notices.deliver)
        notices.deliver = self._log
        self._scheduler.start(self.drivers)
        stack.push(lambda kind, cause, traceback: self._scheduler.close(self.drivers, cause))
        stack.callback(self._close_nodes)
        self._graph.add(functools.partial(self._scheduler.start, self._others), first=True)
        self._graph.start()
        while not self._graph.wait(_LOCKSTEP_SECONDS):  # loading a network may take long
            pass
        if self.failure and not self.is_recording:
            raise self.failure
        for name in self.plan.parts.live_drivers:
            if name != self.plan.driver:
                tell = functools.partial(self._tell, Outlet(name, "events"))
                stack.enter_context(Follower(self.drivers[name], lambda: self.origin, tell))

    def _finish(self) -> None:
        self._drain()
        if self._needs_last_step() or self._stall_marks:
            self._step()
            self._drain()

    def _close_nodes(self) -> None:
        self._is_closing = True
        self._graph.add(functools.partial(self._scheduler.close, self._others))
        try:
            self._drain()
        finally:
            self._graph.give_up()

    # On the thread that acquires.

    def _take(self, wanted: int, usual: int) -> None:
        self._supervise()
        super()._take(wanted, usual)
        # The graph gets no samples while the source is silent, so it is told from here.
        if self.hold and self._is_silent:
            self.hold.interrupt("no-signal", self.now)
            if self._silent_at != self.samples:
                # One step with no samples marks the spoilt trial, in case the run is killed.
                self._silent_at = self.samples
                self._step()

    def _step(self, arrived: float | None = None, allowed: int = 0) -> None:
        self.instance.source_clock.now = self.now
        outputs = {name: self._acquire(name) for name in self.drivers}
        block = _Block(self._acquired, self.samples, outputs, arrived, allowed, self._work)
        self._acquired, was_idle = self.samples, self._graph.is_idle
        self._graph.add(block)
        if was_idle:
            self._graph.wait(_LOCKSTEP_SECONDS)

    def _acquire(self, name: str) -> tuple[Signal, Events]:
        """A driver's new signal and its own markers. They are recorded before any node has them."""
        driver, unread = self.drivers[name], self._unread_cues[name]
        cues = Events(unread.popleft() for _ in range(len(unread)))
        try:
            signal, events = result = driver.process(cues)
            if not self._acquired:
                check_result(driver, result)
        except Exception as error:
            raise node_failure(name, f"at {self.now:.3f} s", error) from error
        markers = [event for event in events or () if event not in cues]
        if name == self.plan.driver:
            markers, self._stall_marks = markers + self._stall_marks, []
        self._tell(Outlet(name, "signal"), signal)
        self._tell(Outlet(name, "events"), Events(markers))
        return signal, Events(markers)

    def _tell(self, outlet: Outlet, chunk: Any) -> None:
        if chunk:
            for listener in self._driver_watchers[outlet]:
                listener(chunk)

    def _drain(self) -> None:
        while not self._graph.wait(_LOCKSTEP_SECONDS):
            self._supervise()
        self._end_stall()

    def _supervise(self) -> None:
        job, moment = self._graph.job, clock()
        if (call := (job, self._scheduler.current, self._watcher)) != self._call or not job:
            self._call, self._called_at = call, moment
            self._end_stall()
            return
        seconds, name = moment - self._called_at, self._working_node()
        arrived = job.arrived if isinstance(job, _Block) and job.arrived else moment
        patience = _GIVEN_UP_AFTER if self.failure is None or self.is_recording else _NAMED_AFTER
        if seconds > (patience if isinstance(job, _Block) else _CLOSING_SECONDS):
            self._give_up(NodeError(name, f"hangs: it has not returned for {seconds:.0f} s."))
        elif moment - max(arrived, self._failed_at) > _MOST_BEHIND_SECONDS:
            self._give_up(NodeError(name, f"is too slow: it is {moment - arrived:.0f} s behind."))
        elif seconds > _NAMED_AFTER and self._stalled_from is None and not self._is_closing:
            self._stalled_from = self.instance.clock.now
            if self.hold:
                self.hold.interrupt("stall", self._stalled_from)
            message = (
                f"it has not returned for {_NAMED_AFTER:g} s, at {self._stalled_from:.1f} s, so "
                f"commands and cues are held up. It is given up after {_GIVEN_UP_AFTER:g} s."
            )
            facts = {"time": self._stalled_from}
            self.instance.notices.add(Notice("stalled-node", message, "warning", name, facts))

    def _give_up(self, error: NodeError) -> None:
        self._graph.give_up()
        if task := self._scheduler.current:
            self._scheduler.abandon(task.name)
        self._recover(error)
        if self._is_closing:
            self._graph.add(functools.partial(self._scheduler.close, self._others))
        self._graph.start()

    def _end_stall(self) -> None:
        """The person was not shown the cues of that time, so its trials must not be used."""
        if (began := self._stalled_from) is not None and self.hold:
            self._stalled_until = self.now
            self._stall_marks.append(Event(began, STALL, self.now - began))
        self._stalled_from = None

    def _working_node(self) -> str:
        if task := self._scheduler.current:
            return drawn_name(task.name)
        slots, watched = self._scheduler.slots, self._watcher and self._watcher[0]
        return next((f"watcher of {o}" for o in slots if slots[o] == watched), self.plan.driver)

    # On the graph's thread.

    def _recover(self, error: BaseException) -> None:
        """Leave out what has failed, and let the other nodes finish their step."""
        task, watcher, self._watcher = self._scheduler.current, self._watcher, None
        if task and not isinstance(error, Exception):  # such as a call of sys.exit
            error = node_failure(drawn_name(task.name), f"at {self.now:.3f} s", error)
        if not self.started:
            self.is_recording = False
        self.fail(error)
        self._watchers = [other for other in self._watchers if other is not watcher]
        self._leave_out([task.name] if task else [])
        if task and self.is_recording and not self._is_closing:
            self._graph.add(lambda: self._publish(self._scheduler.finish_step()), first=True)

    def _leave_out(self, failed: list[str]) -> None:
        deciders = [outlet.node for outlet in self.plan.parts.commands]
        view = leave_out(self.plan, [*failed, *deciders], "it stopped at a failure")
        self._scheduler.drop(view.left_out)
        if self.hold and self._leader in view.left_out:
            self.hold.abandon()
        self._has_commands_off = True

    def _work(self, block: _Block) -> None:
        if self.failure and not self.is_recording:
            return
        if self.failure and not self._has_commands_off:
            self._leave_out([])
        # A graph that fell behind catches up with longer steps.
        self._blocks: list[Any] = [block]
        while following := self._graph.take_next(
            lambda job: isinstance(job, _Block) and job.stop - block.start <= self._most
        ):
            self._blocks.append(following)
        now, shared = self._blocks[-1].stop / self.signal.rate, self.instance.clock
        shared.marked = shared.marks.take(self.origin, now) if shared.marks.waiting else ()
        if self.hold:
            self._look_for_faults(self.hold, now)
        self._publish(self._scheduler.step(now))
        if block.arrived is not None and self._graph.is_current:
            self._note_lag(block.arrived, max(block.allowed, self._blocks[-1].stop - block.start))

    def _look_for_faults(self, hold: ParadigmHold, now: float) -> None:
        """The paradigm must know of them before it gives the cues of this step."""
        for block in self._blocks:
            if (since := self._loss.look(block.outputs[self.plan.driver][0])) is not None:
                hold.interrupt("no-signal", since)
        if self._loss.has_signal and not self._is_silent:
            hold.clear("no-signal")
        if self._stalled_from is None and now >= self._stalled_until:
            hold.clear("stall")

    def _feed(self, name: str, cues: Events) -> tuple[Signal, Events]:
        """Stands in for a driver within the graph's step."""
        signals, markers = zip(*(block.outputs[name] for block in self._blocks), strict=True)
        cues = self._new_cues[name] = cues_to_merge(self.drivers[name], cues, self.instance.clock)
        self._unread_cues[name].extend(cues)
        signal = signals[0] if len(signals) == 1 else Signal.concatenate(signals)
        return signal, Events.concatenate([*markers, cues])

    def _publish(self, values: list[Any]) -> None:
        if not self._graph.is_current:
            return
        while self._new_cues:
            name, cues = self._new_cues.popitem()
            self._tell(Outlet(name, "events"), cues)
        if not self.failure:
            self._announce(values)
        for watcher in self._watchers:
            if values[watcher[0]] is not None and self._graph.is_current:
                self._watcher = watcher
                watcher[1](values[watcher[0]])
        self._watcher = None
