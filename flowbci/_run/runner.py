"""Running a graph from start to end: its pace, and what may be done to it meanwhile."""

from __future__ import annotations

import functools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack
from typing import Any, Self

from flowbci._errors import InputError, NodeError, explain
from flowbci._flow.chunks import Event, samples_until
from flowbci._flow.clock import clock
from flowbci._flow.infos import SignalInfo
from flowbci._flow.recording import Change
from flowbci._flow.stimulations import unknown_names
from flowbci._graph.links import Outlet
from flowbci._graph.plan import GraphInstance, Plan
from flowbci._graph.registry import code_of
from flowbci._io.model import details
from flowbci._node.driver import Driver
from flowbci._node.node import declaration
from flowbci._node.roles import Display, Feedback, Paradigm, Screen
from flowbci._run.changes import recorded_changes
from flowbci._run.dispatch import Dispatcher
from flowbci._run.follower import Follower, Origin
from flowbci._run.pace import PaceWatch
from flowbci._run.pause import ParadigmPause
from flowbci._run.presenter import Presenter
from flowbci._run.scheduler import Scheduler

_PACED_STEPS_PER_SECOND = 32
_FAST_STEP_SECONDS = 8
_FAST_STEP_VALUES = 2**17
# How long a stop request may go unnoticed.
_LONGEST_SLEEP = 0.05


def fast_chunk(signal: SignalInfo) -> int:
    """The samples in a step when nothing waits: enough to be cheap, few enough for the cache."""
    by_size = _FAST_STEP_VALUES // len(signal.channels)
    return max(1, min(by_size, round(_FAST_STEP_SECONDS * signal.rate)))


class Runner:
    """One run of a built graph. Enter it, then `advance` it.

    Another thread may read its attributes, set `paused`, and call `stop` and `between_steps`.
    """

    def __init__(self, plan: Plan, built: GraphInstance, chunk: int | None = None) -> None:
        if chunk is not None and chunk < 1:
            raise InputError(f"a chunk should be 1 sample or more, not {chunk}.")
        self.drivers: dict[str, Driver] = {
            name: node for name in plan.drivers if isinstance(node := built.nodes[name], Driver)
        }
        self.plan, self.built, self.driver = plan, built, self.drivers[plan.driver]
        self.displays = {name: n for name, n in built.nodes.items() if isinstance(n, Display)}
        self.signal = self.driver.signal
        self.is_live = any(driver.real_time for driver in self.drivers.values())
        self.command_listeners: list[Callable[[Event], None]] = []
        self.change_listeners: list[Callable[[Change], None]] = []
        #: Entered before the nodes start, and left after they close.
        self.resources: list[AbstractContextManager[Any]] = []
        self.started = self.ended = self.stopping = False
        #: Holds a simulation or a replay still. A live source cannot wait, and ignores it.
        self.paused = False
        self.overruns = 0
        self.lag = 0.0
        self._chunk = chunk
        paradigms = [node for node in built.nodes.values() if isinstance(node, Paradigm)]
        #: On a live source, a pause holds only the paradigms.
        self.intermissions = [ParadigmPause(node) for node in paradigms if self.is_live]
        stoppers = (n for n in built.nodes.values() if isinstance(n, Feedback))
        self._enders: list[Any] = [
            *(self.intermissions or paradigms),
            *(node for node in stoppers if not declaration(node).outputs),
        ]
        self._scheduler = Scheduler(plan, built)
        self._watchers: list[tuple[int, Callable[[Any], None]]] = []
        self._errands: deque[Callable[[], None]] = deque()
        self._command_slots = [self._scheduler.slots[outlet] for outlet in plan.command_outlets()]
        self._samples = samples_until(built.clock.now, self.signal.rate)
        self._arrival, self._most = (
            Origin(self.driver),
            self._scheduler.most_samples(self.signal.rate),
        )
        self.most_lag = 0.0
        self._origin: float | None = None
        self._changes = deque(recorded_changes(plan, built))

    @property
    def now(self) -> float:
        return self._samples / self.signal.rate

    @property
    def ends_at(self) -> float:
        """When the source or the paradigm will end, if that is known."""
        return min([self.driver.ends_at, *(node.ends_at for node in self._enders)])

    @property
    def is_endless(self) -> bool:
        return not self._enders and self.driver.ends_at == math.inf

    def watch(self, outlet: Outlet, listener: Callable[[Any], None]) -> None:
        """Call `listener` with each chunk that passes through `outlet`."""
        self._watchers = [*self._watchers, (self._scheduler.slots[outlet], listener)]

    def unwatch(self, outlet: Outlet, listener: Callable[[Any], None]) -> None:
        gone = self._scheduler.slots[outlet], listener
        self._watchers = [watcher for watcher in self._watchers if watcher != gone]

    def send_commands_to(self, receive: Callable[[Event], None]) -> None:
        """Call `receive` with each command, on a thread of its own."""
        self.resources.append(dispatcher := Dispatcher(receive, self.stop))
        self.command_listeners.append(dispatcher)

    def between_steps(self, errand: Callable[[], None]) -> None:
        """Have the run's own thread call `errand` before its next step."""
        self._errands.append(errand)

    def change(self, *prepared: Callable[[], Change]) -> None:
        """Make prepared changes of settings. Only the run's own thread may call this."""
        for apply in prepared:
            self._scheduler.settle()
            change = apply()
            for listener in self.change_listeners:
                listener(change)

    def presenter_for(self, name: str) -> Presenter | None:
        """Let the window of a screen decide when its cues happen, if they are the driver's too."""
        cues = self.plan.steps[self.plan.driver].sources.get("cues")
        is_screen = isinstance(self.displays[name], Screen)
        if not (is_screen and cues == self.plan.steps[name].sources["cues"]) or self.driver._gate:
            return None
        presenter = Presenter(lambda: self._origin, self.displays[name].context.count)
        self.driver._gate = presenter._gate
        return presenter

    def stop(self) -> None:
        """End the run after the step that is under way."""
        self.stopping = True

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for resource in (*self.resources, self._scheduler):
                stack.enter_context(resource)
            real = [name for name, own in self.drivers.items() if not own.is_simulated]
            for name, driver in self.drivers.items():
                if real and driver.is_simulated and driver.context.is_news(f"{name} is simulated"):
                    driver.context.warn(
                        f"this signal is simulated, though that of '{real[0]}' is real. Give it "
                        f"a source with --input {name}=X."
                    )
                if driver.real_time and driver is not self.driver:
                    tell = functools.partial(self._tell, Outlet(name, "events"))
                    stack.enter_context(Follower(driver, lambda: self._origin, tell))
            self._voice_doubts()
            # What happens at time 0 must reach any feedback before the first real step.
            self._origin = clock() - self.now
            self._step()
            self._stack = stack.pop_all()
        self.started = True
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def advance(self, until: float = math.inf, *, fast: bool) -> None:
        """Run up to stream time `until`, the end of the input or a stop, whichever is first."""
        rate, driver = self.signal.rate, self.driver
        fast = fast and (driver.real_time or not self.is_live)
        usual = fast_chunk(self.signal) if fast else round(rate / _PACED_STEPS_PER_SECOND) or 1
        most = min(self._chunk or fast_chunk(self.signal), self._most)
        usual = int(min(self._chunk or usual, most))
        self._origin = None if fast and not driver.real_time else clock() - self.now
        self.built.clock.is_paced = self._origin is not None
        self._pace = PaceWatch(self.node_seconds, self.now)
        planned_end, last, allowed_lag = None, math.inf, usual / rate
        while not (self.stopping or self.ended):
            changes_at = self._repeat_changes() if self._changes else math.inf
            while self._errands:
                self._errands.popleft()()
            if self._enders or planned_end is None:
                planned_end = self.ends_at
                end = min(until, planned_end)
                last = samples_until(end, rate) if end < math.inf else end
            if self._samples >= last:
                self.ended = planned_end <= until
                return
            wanted: float = usual
            if driver.real_time:
                wanted = most
            elif self.paused:
                self._hold()
                continue
            elif self._origin is not None:
                self._sleep_until(self._origin + min(self._samples + usual, last) / rate)
                if self.stopping or self.paused:
                    continue
                # A run that fell behind catches up with longer steps; it never skips samples.
                due = (clock() - self._origin) * rate - self._samples
                wanted = min(max(due, usual), most)
            if self._samples + wanted > last or self._samples + wanted > changes_at:
                wanted = min(last, changes_at) - self._samples
            self._take(int(wanted), allowed_lag)

    def push(self, count: int) -> None:
        """Take `count` samples now, for a caller that has them and owns the pace."""
        while count > self._most:
            self.push(int(self._most))
            count -= int(self._most)
        self._samples += count
        self._step()

    def counts(self) -> dict[str, dict[str, int]]:
        nodes = self.built.nodes.items()
        return {name: dict(node.context._counts) for name, node in nodes if node.context._counts}

    def node_seconds(self) -> dict[str, float]:
        return self._scheduler.node_seconds()

    def _repeat_changes(self) -> float:
        """Make the recorded changes that are due, and return the sample of the next."""
        while self._changes:
            if (sample := samples_until(self._changes[0][0], self.signal.rate)) > self._samples:
                return sample
            self.change(self._changes.popleft()[1])
        return math.inf

    def _take(self, wanted: int, allowed_lag: float) -> None:
        driver = self.driver
        try:
            count = driver.available(wanted)
        except Exception as error:
            raise NodeError(self.plan.driver, f"failed: {explain(error)}") from error
        if not count:
            self.ended = count is None
            return
        self._samples += count
        began = self._origin
        if driver.real_time:
            # The time that the samples spent on their way here is not the graph's doing.
            began = clock() - self.now
            self._origin = self._arrival.update(self.now)
        self._step()
        if began is not None:
            moment = clock()
            if moment >= self._pace.due:
                self._pace.look(self.now)
            self.lag = moment - began - self.now
            self.overruns += self.lag > max(
                allowed_lag, count / self.signal.rate * driver.real_time
            )
            self.most_lag = max(self.most_lag, self.lag)

    def _voice_doubts(self) -> None:
        trained = details(self.built.model).settings if self.built.model else {}
        for name, step in self.plan.steps.items():
            warn = self.built.nodes[name].context.warn
            for word in sorted(unknown_names([step.params])):
                warn(f"'{word}' is no known stimulation. Check it, or give its number.")
            then, now = trained[name].code if name in trained else "", code_of(step.type)
            if then and now and then != now:
                warn("its file has changed since training. If it now works otherwise, train again.")

    def _step(self) -> None:
        now, shared = self._samples / self.signal.rate, self.built.clock
        if shared.marked or shared.marks.waiting:
            shared.marked = shared.marks.take(self._origin, now)
        values = self._scheduler.step(now)
        for slot, listener in self._watchers:
            if values[slot] is not None:
                listener(values[slot])
        for slot in self._command_slots:
            if values[slot] is not None:
                self._announce(values[slot] or () for slot in self._command_slots)
                break

    def _tell(self, outlet: Outlet, chunk: Any) -> None:
        for slot, listener in self._watchers:
            if slot == self._scheduler.slots[outlet]:
                listener(chunk)

    def _announce(self, chunks: Iterable[Iterable[Event]]) -> None:
        for command in sorted(command for chunk in chunks for command in chunk):
            for listener in self.command_listeners:
                listener(command)

    def _hold(self) -> None:
        time.sleep(_LONGEST_SLEEP / 5)
        if self._origin is not None:
            self._origin = clock() - self.now

    def _sleep_until(self, moment: float) -> None:
        while not self.stopping and (remaining := moment - clock()) > 0:
            time.sleep(min(remaining, _LONGEST_SLEEP))
