"""Running a graph from start to end: its pace, and what may be done to it meanwhile."""

from __future__ import annotations

import functools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any, Self

from flowbci._errors import InputError, Remedy, node_failure
from flowbci._flow.chunks import Event, Events, samples_until
from flowbci._flow.clock import clock
from flowbci._flow.infos import SignalInfo
from flowbci._flow.recording import Change
from flowbci._flow.stimulations import unknown_names
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._graph.scripts import code_at
from flowbci._io.model import details
from flowbci._node.driver import Driver
from flowbci._node.roles import Feedback
from flowbci._run.changes import recorded_changes
from flowbci._run.correction import DelayCorrection
from flowbci._run.dispatch import Dispatcher
from flowbci._run.follower import Origin
from flowbci._run.hold import ParadigmHold
from flowbci._run.pace import PaceWatch
from flowbci._run.presenter import Presenter, gate_of
from flowbci._run.scheduler import Scheduler

_PACED_STEPS_PER_SECOND = 32
_FAST_STEP_SECONDS = 8
_FAST_STEP_VALUES = 2**17
# How long a stop request may go unnoticed.
_LONGEST_SLEEP = 0.05

Listener = Callable[[Any], None]


def fast_chunk(signal: SignalInfo) -> int:
    """The samples in a step when nothing waits: enough to be cheap, few enough for the cache."""
    by_size = _FAST_STEP_VALUES // len(signal.channels)
    return max(1, min(by_size, round(_FAST_STEP_SECONDS * signal.rate)))


class Runner:
    """One run of a graph's nodes. Enter it, then `advance` it.

    Another thread may read its attributes, set `paused`, and call `stop`, `fail` and
    `between_steps`. A graph with a live source needs a `LiveRunner`.
    """

    def __init__(
        self,
        instance: GraphInstance,
        chunk: int | None = None,
        stand_ins: Mapping[str, Callable[..., Any]] | None = None,
    ) -> None:
        if chunk is not None and chunk < 1:
            raise InputError(f"a chunk should be 1 sample or more, not {chunk}.")
        plan, parts, nodes = instance.plan, instance.plan.parts, instance.nodes
        self.plan, self.instance, self.signal = plan, instance, instance.signal
        self.drivers: dict[str, Driver] = {name: nodes[name] for name in parts.drivers}
        self.driver, self.is_live = self.drivers[plan.driver], bool(parts.live_drivers)
        self.command_listeners: list[Callable[[Event], None]] = []
        self.change_listeners: list[Callable[[Change], None]] = []
        #: Entered before the nodes start, and left after they close.
        self.resources: list[AbstractContextManager[Any]] = []
        self.started = self.ended = self.stopping = False
        #: Whether a live source is being written to a file, so that a failure must not end the run.
        self.is_recording = False
        #: The first error that was reported to `fail`. It is raised at the end.
        self.failure: BaseException | None = None
        #: Holds a simulation or a replay still. A live source cannot wait, and ignores it.
        self.paused = False
        #: Holds the paradigms, while the signal goes on. None in a replay.
        self.hold: ParadigmHold | None = None
        self.presenter: Presenter | None = None
        self.overruns, self.lag, self.most_lag = 0, 0.0, 0.0
        #: The samples so far, of the driver that gives the clock.
        self.samples = samples_until(instance.clock.now, self.signal.rate)
        #: The moment of stream time 0, or None if the run does not keep real time.
        self.origin: float | None = None
        # A paradigm that runs again in a replay does not end it.
        paradigms = [] if plan.driver in parts.cued_drivers else parts.paradigms
        stand_ins = {**(stand_ins or {}), **self._hold_paradigms(paradigms)}
        stoppers = [name for name in parts.feedback if not plan.outlets([name])]
        self._enders = [stand_ins.get(n, nodes[n]) for n in (*paradigms, *stoppers)]
        self._scheduler = Scheduler(instance, stand_ins=stand_ins)
        self._threads = self._scheduler.threads
        self._chunk, self._most = chunk, self._scheduler.most_samples(self.signal.rate)
        self._watchers: list[tuple[int, Listener]] = []
        self._errands: deque[Callable[[], None]] = deque()
        self._watch_feedback()
        self._command_slots = [self._scheduler.slots[outlet] for outlet in parts.commands]
        self._arrival = Origin(self.driver)
        self._changes = deque(recorded_changes(instance))
        self._pushed_origin: float | None = None
        self._is_exiting = False
        self.correction = DelayCorrection(instance)
        for services in instance.services.values():
            services.clock.is_replay = plan.driver in parts.replaying
        instance.clock.moment_of, instance.clock.is_halted = self._moment_of, self._is_halted

    @property
    def now(self) -> float:
        return self.samples / self.signal.rate

    @property
    def ends_at(self) -> float:
        """When the source or the paradigm will end, if that is known."""
        return min([self.driver.ends_at, *(node.ends_at for node in self._enders)])

    @property
    def is_endless(self) -> bool:
        return not self._enders and self.driver.ends_at == math.inf

    @property
    def owns_current_thread(self) -> bool:
        return threading.current_thread() in self._threads

    def watch(self, outlet: Outlet, listener: Listener) -> None:
        """Call `listener` with each chunk that passes through `outlet`."""
        self._watchers = [*self._watchers, (self._scheduler.slots[outlet], listener)]

    def watch_driver(self, outlet: Outlet, listener: Listener) -> None:
        """As `watch`, for a driver's output. In a live run it does not wait for the graph."""
        self.watch(outlet, listener)

    def unwatch(self, outlet: Outlet, listener: Listener) -> None:
        gone = self._scheduler.slots[outlet], listener
        self._watchers = [watcher for watcher in self._watchers if watcher != gone]

    def on_own_thread(self, receive: Listener) -> Listener:
        """A function that passes its argument to `receive`, on another thread."""
        self.resources.append(dispatcher := Dispatcher(receive, self.fail))
        self._threads.append(dispatcher.thread)
        return dispatcher

    def between_steps(self, errand: Callable[[], None]) -> None:
        """Have the nodes' thread call `errand` before its next step."""
        self._errands.append(errand)

    def change(self, *prepared: Callable[[], Change]) -> None:
        """Make prepared changes of settings. Only the nodes' thread may call this."""
        for apply in prepared:
            self._scheduler.settle()
            change = apply()
            for listener in self.change_listeners:
                listener(change)

    def presenter_for(self, name: str, fast: bool = False) -> Presenter | None:
        """Let the window of a screen decide when its cues happen, if they are the driver's too."""
        steps, shared = self.plan.steps, self.instance.clock
        cues = steps[self.plan.driver].sources.get("cues")
        if (
            shared.gate
            or name not in self.plan.parts.screens
            or cues != steps[name].sources["cues"]
        ):
            return None
        hold, count = self.hold, self.instance.nodes[name].context.count
        # Only cues that come straight from the paradigm can be known ahead.
        is_direct = hold and cues == (Outlet(self._leader, "cues"),)
        upcoming = hold.upcoming if hold and is_direct else lambda until: []
        presenter = Presenter(lambda: self.origin, count, upcoming, self.correction.on_monitor)
        self.presenter = presenter
        # So that a recording tells a screen that missed nothing from one that was not watched.
        if not fast or self.is_live:
            self.driver.context.source.history["screen"] = True
        shared.gate = hold.show_on(presenter) if hold else gate_of(presenter)
        return presenter

    def stop(self) -> None:
        """End the run after the step that is under way."""
        self.stopping = True

    def fail(self, error: BaseException) -> None:
        """Report a failure beside the graph, such as that of a window."""
        self.failure = self.failure or error
        self.stop()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for resource in self.resources:
                stack.enter_context(resource)
            self._start_nodes(stack)
            self._warn_of_simulated_drivers()
            if not self.presenter:
                self.correction.warn_if_expected()
            self._warn_of_stale_settings()
            # What happens at time 0 must reach any feedback before the first real step.
            self.origin = clock() - self.now
            self._step()
            self._stack = stack.pop_all()
        self.started = True
        return self

    def __exit__(self, *cause: Any) -> None:
        self._is_exiting = True
        if cause[0]:
            self._stack.__exit__(*cause)
            return
        with self._stack:
            self._finish()
            if self.failure:
                raise self.failure
        if self.failure:  # a receiver of commands may fail while it catches up
            raise self.failure

    def set_pace(self, fast: bool) -> None:
        """Call it before entering too, so that the nodes know of the pace when they start."""
        is_paced = not fast or self.is_live or self.driver.real_time
        self.origin = clock() - self.now if is_paced else None
        self.instance.clock.is_paced = self.instance.source_clock.is_paced = is_paced

    def advance(self, until: float = math.inf, *, fast: bool) -> None:
        """Run up to stream time `until`, the end of the input or a stop, whichever is first."""
        rate, driver = self.signal.rate, self.driver
        self.set_pace(fast)
        fast = fast and (driver.real_time or not self.is_live)
        usual = fast_chunk(self.signal) if fast else round(rate / _PACED_STEPS_PER_SECOND) or 1
        self._most = min(self._chunk or fast_chunk(self.signal), self._most)
        usual = int(min(self._chunk or usual, self._most))
        # An event that is given ahead of its time must not wait for the end of a long step.
        ahead = [] if self._chunk else self._scheduler.ahead.values()
        paced = min([usual, *(math.ceil(seconds * rate / 4) for seconds in ahead)])
        self._pace = PaceWatch(self.node_seconds, self.now, self.instance.notices)
        planned_end, last = None, math.inf
        while not (self.stopping or self.ended):
            changes_at = self._repeat_changes() if self._changes else math.inf
            while self._errands:
                self._errands.popleft()()
            if self._enders or planned_end is None:
                planned_end = self.ends_at
                end = min(until, planned_end)
                last = samples_until(end, rate) if end < math.inf else end
            if self.samples >= last:
                self.ended = planned_end <= until
                return
            wanted: float = usual
            if driver.real_time:
                wanted = self._most
            elif self.paused:
                self._stand_still()
                continue
            elif self.origin is not None:
                self._sleep_until(self.origin + min(self.samples + paced, last) / rate)
                if self.stopping or self.paused:
                    continue
                # A run that fell behind catches up with longer steps; it never skips samples.
                due = (clock() - self.origin) * rate - self.samples
                wanted = min(max(due, paced), self._most)
            if self.samples + wanted > last or self.samples + wanted > changes_at:
                wanted = min(last, changes_at) - self.samples
            self._take(int(wanted), usual)

    def push(self, count: int) -> None:
        """Take `count` samples now, for a caller that has them and owns the pace."""
        while count > self._most:
            self.push(int(self._most))
            count -= int(self._most)
        self.samples += count
        # All that is known is when they were handed over.
        self.origin = self._pushed_origin = clock() - self.now
        self._step()

    def counts(self) -> dict[str, dict[str, int]]:
        services = self.instance.services
        return {name: dict(node.counts) for name, node in services.items() if node.counts}

    def node_seconds(self) -> dict[str, float]:
        return self._scheduler.node_seconds()

    def _hold_paradigms(self, names: Sequence[str]) -> dict[str, Any]:
        """Their stand-ins. The first that gives the driver its cues leads any others."""
        if not names:
            return {}
        cues, nodes = self.plan.steps[self.plan.driver].sources.get("cues"), self.instance.nodes
        self._leader = min(names, key=lambda name: Outlet(name, "cues") not in (cues or ()))
        give_up = functools.partial(Runner.fail, self)  # it ends a recording too
        hold = self.hold = ParadigmHold(nodes[self._leader], self.instance.clock, give_up)
        hold.warmup = self.instance.warmup
        return {
            name: hold if name == self._leader else hold.follower(nodes[name]) for name in names
        }

    def _watch_feedback(self) -> None:
        """Tell the hold of each command as it enters the Delay that leads to the paradigm."""
        if not (hold := self.hold):
            return
        for delay in self.plan.steps[self._leader].sources.get("commands", ()):
            if isinstance(node := self.instance.nodes[delay.node], Feedback):
                for outlets in self.plan.steps[delay.node].sources.values():
                    for outlet in outlets:
                        self.watch(outlet, functools.partial(hold.expect, lag=node.lag))

    def _moment_of(self, time: float) -> float | None:
        origin = self.origin if self.instance.clock.is_paced else self._pushed_origin
        return None if origin is None else origin + time

    def _is_halted(self) -> bool:
        is_still = self.paused and not self.driver.real_time
        return self.stopping or self._is_exiting or is_still or self.failure is not None

    def _start_nodes(self, stack: ExitStack) -> None:
        stack.enter_context(self._scheduler)

    def _finish(self) -> None:
        """Let the marks that were made during the last step reach the driver."""
        self._scheduler.settle()
        if self._needs_last_step():
            self._step()

    def _needs_last_step(self) -> bool:
        is_held = bool(self.hold and self.hold.close())
        return self.instance.clock.marks.make_due(self.origin, self.now) or is_held

    def _repeat_changes(self) -> float:
        """Make the recorded changes that are due, and return the sample of the next."""
        while self._changes:
            if (sample := samples_until(self._changes[0][0], self.signal.rate)) > self.samples:
                return sample
            self.between_steps(functools.partial(self.change, self._changes.popleft()[1]))
        return math.inf

    def _take(self, wanted: int, usual: int) -> None:
        try:
            count = self.driver.available(wanted)
        except Exception as error:
            raise node_failure(self.plan.driver, f"at {self.now:.3f} s", error) from error
        if not count:
            self.ended = count is None
            return
        self.samples += count
        if self.driver.real_time:
            # The lag counts from here: the samples' way to this machine is not the graph's doing.
            arrived, self.origin = clock(), self._arrival.update(self.now)
            self._step(arrived, max(usual, count))
        else:
            self._step(None if self.origin is None else self.origin + self.now, usual)

    def _step(self, arrived: float | None = None, allowed: int = 0) -> None:
        """Bring the graph up to `now`. It overruns if it ends `allowed` samples after `arrived`."""
        now, shared = self.samples / self.signal.rate, self.instance.clock
        if shared.marked or shared.marks.waiting:
            shared.marked = shared.marks.take(self.origin, now)
        values = self._scheduler.step(now)
        for slot, listener in self._watchers:
            if values[slot] is not None:
                listener(values[slot])
        for slot in self._command_slots:
            if values[slot] is not None:
                self._announce(values)
                break
        if arrived is not None:
            self._note_lag(arrived, allowed)

    def _announce(self, values: list[Any]) -> None:
        for command in Events(c for slot in self._command_slots for c in values[slot] or ()):
            for listener in self.command_listeners:
                listener(command)

    def _note_lag(self, arrived: float, allowed: int) -> None:
        moment = clock()
        if moment >= self._pace.due:
            self._pace.look(self.instance.clock.now)
        self.lag = moment - arrived
        self.most_lag = max(self.most_lag, self.lag)
        if self.lag > allowed / self.signal.rate:
            self.overruns += 1

    def _warn_of_simulated_drivers(self) -> None:
        real = [name for name, driver in self.drivers.items() if not driver.is_simulated]
        for name, driver in self.drivers.items():
            if real and driver.is_simulated and driver.context.is_news(f"{name} is simulated"):
                driver.context.warn(
                    f"this signal is simulated, though that of '{real[0]}' is real.",
                    Remedy("Give it a source with {}.", "input", f"{name}=X"),
                    code="partly-simulated",
                )

    def _warn_of_stale_settings(self) -> None:
        trained = details(self.instance.model).settings if self.instance.model else {}
        for name, step in self.plan.steps.items():
            warn = self.instance.nodes[name].context.warn
            for word in sorted(unknown_names([step.params])):
                message = f"'{word}' is no known stimulation. Check it, or give its number."
                warn(message, code="unknown-stimulation", name=word)
            then, now = trained[name].code if name in trained else "", code_at(self.plan, name)
            if then and now and then != now:
                message = (
                    "its file has changed since training. If it now works otherwise, train again."
                )
                warn(message, code="code-changed")

    def _stand_still(self) -> None:
        time.sleep(_LONGEST_SLEEP / 5)
        if self.origin is not None:
            self.origin = clock() - self.now

    def _sleep_until(self, moment: float) -> None:
        while not self.stopping and (remaining := moment - clock()) > 0:
            time.sleep(min(remaining, _LONGEST_SLEEP))
