"""A run that can be watched and steered while it goes on."""

from __future__ import annotations

import atexit
import dataclasses
import math
import numbers
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, Unpack

from threadpoolctl import threadpool_limits

from flowbci._api.arguments import (
    GraphLike,
    ModelLike,
    Options,
    PathLike,
    as_model,
    check_labels,
    outlet_named,
    overrides_for,
    plan_with,
    time_limit,
)
from flowbci._api.receivers import Receivers
from flowbci._api.run_state import RunState
from flowbci._errors import FlowbciError, InputError, Remedy, explain
from flowbci._evaluation.feedback import replay_note
from flowbci._evaluation.run_result import RunResult
from flowbci._evaluation.run_statistics import RunStatistics
from flowbci._flow.chunks import Event, samples_until
from flowbci._flow.clock import clock
from flowbci._flow.verdict import CalibrationVerdict
from flowbci._graph.catalogue import registry_of
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.instance import build
from flowbci._graph.views import for_scoring
from flowbci._io.output_file import OutputFile
from flowbci._node.roles import Display
from flowbci._notices import Notice, log
from flowbci._run.calibration import build_calibration, with_new_orders
from flowbci._run.changes import prepare_change, settings_named
from flowbci._run.inputs import connect, open_plan
from flowbci._run.live import runner_for
from flowbci._run.messages import Request, Row
from flowbci._run.presenter import Presenter
from flowbci._run.recording import record_to
from flowbci._run.runner import Runner
from flowbci._run.signals import before_termination, restore_termination, stop_on_signals
from flowbci._training.adapted import adapted_file, adapted_model
from flowbci._training.sources import replaying, verdict_on

# How long `pause` waits for a step that is under way.
_LONGEST_STEP_SECONDS = 2.0
_ACTIONS = "pause", "resume", "seek", "set", "press", "stop"


class Run(RunState):
    """A run of a graph, checked and ready. `flowbci.start` gives one that is under way.

    `advance` plays it on the thread that calls that, and `start` on a thread of its own. Any thread
    may watch it and steer it meanwhile. It closes its nodes and its files when it ends, and at the
    end of a `with` block.

    With a live source, the nodes work on a second thread. If one fails or hangs while the source is
    being recorded, the recording goes on to its end, and the `NodeError` is raised only then.

    Parameters
    ----------
    graph, model, input, fast, duration, chunk, record, overwrite, on_command, watch, save_adapted
        As for `run`.
    on_values, record_links
        As for `run`.
    calibrate : bool
        Run only the paradigm and whatever needs no model, as `record` does.
    **options
        See `Options`.

    Attributes
    ----------
    title : str
        What messages call the graph.

    Examples
    --------
    >>> with Run("monitor", fast=True) as run:
    ...     run.advance(2.0)
    ...     print(run.now)
    2.0
    """

    def __init__(
        self,
        graph: GraphLike | None = None,
        *,
        model: ModelLike | None = None,
        input: Any = None,
        fast: bool = False,
        duration: float | None = None,
        chunk: int | None = None,
        record: PathLike | None = None,
        overwrite: bool = False,
        on_command: Callable[[Event], None] | None = None,
        watch: Mapping[str, Callable[[Any], None]] | None = None,
        save_adapted: PathLike | None = None,
        on_values: Callable[[Row], None] | None = None,
        record_links: Sequence[str] = (),
        calibrate: bool = False,
        **options: Unpack[Options],
    ) -> None:
        self._until, self._fast = time_limit(duration), fast
        if record is not None:
            OutputFile(record, kind="recording", overwrite=overwrite)
        elif record_links:
            remedy = Remedy("Name a file for it with {}.", "record", "FILE.xdf")
            raise InputError("links can be kept only in a recording of the run.", remedy=remedy)
        loaded = as_model(model)
        plan = plan_with(graph, loaded, input, options)
        check_labels([plan], options)
        plan = with_new_orders(plan)
        self.title, self._planned = plan.title, (plan, options)
        self._chunk, self._record = chunk, record
        self._receivers = Receivers(on_command, on_values)
        self._adjusted: dict[tuple[str, str], Any] = {}
        # The runner whose nodes are open. A seek puts another in the place of `_runner`.
        self._opened: Runner | None = None
        self._stack = ExitStack()
        self._is_over = self._has_ended = False
        self._driving, self._steering = threading.Lock(), threading.RLock()
        self._driven_by: threading.Thread | None = None
        self._background: threading.Thread | None = None
        self._error: BaseException | None = None
        with ExitStack() as connections:
            if calibrate or loaded or not plan.parts.needing_model:
                plan = connect(plan, connections)
            instance = (
                build_calibration(plan)
                if calibrate
                else build_with_model(for_scoring(plan), loaded)
            )
            self._equip(runner := runner_for(instance, chunk), None)
            if calibrate and fast and duration is None and runner.is_endless and not runner.is_live:
                raise InputError(
                    f"{plan.title} has no paradigm to end a recording; give a duration."
                )
            if record is not None:
                names = [record_links] if isinstance(record_links, str) else record_links
                links = [outlet_named(name, instance) for name in names]
                self._recorder = record_to(
                    runner, Path(record), overwrite, links, replay_note(instance)
                )
            self._adapted_file = adapted_file(runner, save_adapted, record)
            for link, listener in (watch or {}).items():
                self.watch(link, listener)
            # They are also closed if the run is dropped before it has started.
            self._disconnect = weakref.finalize(self, connections.pop_all().close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self.stop() if self._background else self._close(*failure)

    def advance(self, until: float = math.inf, *, fast: bool | None = None) -> None:
        """Play the run on this thread. On the main thread, Ctrl-C stops it cleanly.

        Parameters
        ----------
        until : float
            The stream time at which to return, unless the run ends first.
        fast : bool, optional
            Overrules the run's own `fast`, for this part.
        """
        fast = self._fast if fast is None else fast
        with self._driving, stop_on_signals(self.stop):
            self._driven_by = threading.current_thread()
            try:
                while not self._has_ended and not self._play(until, fast):
                    pass
            except BaseException as error:
                self._close(type(error), error, error.__traceback__)
                raise
            finally:
                self._driven_by = None

    def start(self) -> Self:
        """Play the run in the background. If it fails, `wait` and `stop` raise the error.

        Returns
        -------
        Run
            The run itself.
        """

        def play() -> None:
            try:
                self.advance()
            except BaseException as error:
                self._error = error
                text, remedy = explain(error), None
                if isinstance(error, FlowbciError):
                    text, remedy = error.text, error.remedy
                log(Notice("run-failed", f"the run has failed: {text}", "error", remedy=remedy))
            finally:
                atexit.unregister(self.stop)

        if self._background is None:
            atexit.register(self.stop)  # so that a recording is closed, however the program ends
            self._background = threading.Thread(target=play, name="flowbci run", daemon=True)
            self._background.start()
            before_termination(self._background, lambda: self._runner.stop())
        return self

    def wait(self, timeout: float | None = None) -> RunResult:
        """Wait for a run in the background to end.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. `has_ended` then says whether it did.

        Returns
        -------
        RunResult
            The account of the run so far.
        """
        self._join(math.inf if timeout is None else timeout)
        return self.result()

    def pause(self) -> None:
        """Hold the run still. On a live source only the cues wait, and their trial is repeated."""
        if self.is_live:
            if not (hold := self._runner.hold):
                raise InputError("a live source cannot wait, so this run cannot pause.")
            hold.interrupt("pause", self.now)
            return
        with self._steering:
            self._runner.paused = True
            self._runner.between_steps((is_still := threading.Event()).set)
        if self._driven_by not in (None, threading.current_thread()):
            is_still.wait(_LONGEST_STEP_SECONDS)

    def seek(self, time: float) -> None:
        """Go to another time in a replay. Every node starts afresh there, displays included.

        A paused run stays paused, and what `set` has changed stays so.

        Parameters
        ----------
        time : float
            Seconds from the start of the recording.
        """
        old = self._runner
        if set(old.plan.parts.drivers) != set(old.plan.parts.replaying):
            raise InputError("only the replay of a recording can seek; give one as the input.")
        if self._record is not None:
            raise InputError("a run that is being recorded cannot seek.")
        end = min(old.ends_at, self._until)
        if not (isinstance(time, numbers.Real) and 0 <= time <= end):
            raise InputError(f"cannot seek to {time!r} s: the replay lasts {end:g} s.")
        now, model = samples_until(time, old.signal.rate) / old.signal.rate, old.instance.model
        instance = build_with_model(old.plan, model, now) if model else build(old.plan, now=now)
        runner = Runner(instance, self._chunk)
        with self._steering:
            self._require_open()
            old = self._runner
            runner.paused, runner.stopping = old.paused, old.stopping
            self._equip(runner, self._statistics)
            self._change(self._adjusted)
            old.stop()

    def resume(self) -> None:
        """Go on after `pause`. Otherwise end a break, or the time to read the instruction."""
        runner = self._runner
        if runner.hold and not runner.paused:
            runner.hold.resume()
        runner.paused = False

    def attend(self) -> bool:
        """Say that a person will follow the cues. Call it before the run starts.

        They are then shown the instruction, a countdown and the end, and a break may wait for
        `resume`. Asking for a `presenter` says the same.

        Returns
        -------
        bool
            Whether there are such cues, which there are not in a replay.
        """
        if hold := self._runner.hold:
            hold.is_attended = True
        return hold is not None

    def stop(self) -> None:
        """End the run after the step that is under way. A run in the background is waited for."""
        with self._steering:
            if not self._has_ended:
                self._runner.stop()
        if self._background:
            # The run's own threads, such as that of `on_command`, would wait for themselves.
            is_mine = any(r and r.owns_current_thread for r in (self._runner, self._opened))
            if not (is_mine or threading.current_thread() is self._background):
                self._join(math.inf)
        elif self._driving.acquire(blocking=False):
            try:
                self._close(None, None, None)
            finally:
                self._driving.release()

    def set(self, name: str, value: Any) -> None:
        """Change a live setting from the next step on. A recording of the run keeps the change.

        Parameters
        ----------
        name : str
            A setting as "node.setting", or a variable of the graph.
        value : object
            The new value. If it is wrong, or the setting cannot change during a run, this raises
            an `InputError` and the run goes on as it was.
        """
        with self._steering:
            self._require_open()
            values = settings_named(self._runner.plan, name, value)
            self._change(values)
            self._adjusted |= values

    def send(self, request: Request) -> None:
        """Steer the run with plain data, as a front end in another process would.

        Parameters
        ----------
        request : Request
            Which method to call, and with what.
        """
        if request.action not in _ACTIONS:
            raise InputError(f"a run cannot '{request.action}'. It can: {', '.join(_ACTIONS)}.")
        getattr(self, request.action)(*request.arguments)

    def fail(self, error: Exception) -> None:
        """Report that something beside the graph has failed, such as a window.

        Commands stop, and the run ends, unless it `is_recording`. It raises the error at its end.

        Parameters
        ----------
        error : Exception
            Usually a `NodeError` that names the window's node.
        """
        self._runner.fail(error)

    def watch(self, link: str, listener: Callable[[Any], None] | Display) -> Callable[[], None]:
        """Look at whatever passes through an output, from now on.

        Parameters
        ----------
        link : str
            The output, as "node.port".
        listener : callable or Display
            A function is called with each chunk, within the run's own step, so it must be quick.
            A new display node is started, and is fed through its first input.

        Returns
        -------
        callable
            Call it to stop watching.
        """
        with self._steering:
            watcher = self._receivers.watch(self._runner, link, listener)

        def unwatch() -> None:
            with self._steering:
                self._receivers.unwatch(self._runner, watcher)

        return unwatch

    def presenter(self, name: str) -> Presenter | None:
        """Let the window of a screen decide when its cues happen. Ask before the run starts.

        Parameters
        ----------
        name : str
            One of the `displays`.

        Returns
        -------
        Presenter or None
            None unless that node is the first `Screen` to ask whose cues are the driver's too.
        """
        return self._runner.presenter_for(name, self._fast)

    def result(self) -> RunResult:
        """Give the account of the run so far.

        Returns
        -------
        RunResult
            The commands, their figures, and what was lost or late.
        """
        return self._statistics.result()

    def verdict(self) -> CalibrationVerdict:
        """Check the recording of a run that has ended, as `check_calibration` does.

        Returns
        -------
        CalibrationVerdict
            What training can use of it, with this run's graph and settings.
        """
        if self._record is None or not self._has_ended:
            raise InputError("only a run that was recorded and has ended has a verdict.")
        # After a failure, the name that was asked for may still be that of an older file.
        if not self._runner.samples:
            return CalibrationVerdict(recordings=())
        plan, options = self._planned
        given = dataclasses.replace(overrides_for(None, options), label={}, read={})
        overrides = replaying(self._recorder.path, plan, given)
        return verdict_on([open_plan(plan.written, registry_of(options.get("nodes")), overrides)])

    def _equip(self, runner: Runner, before: RunStatistics | None) -> None:
        self._statistics: RunStatistics = RunStatistics(runner, before)
        self._receivers.attach(runner)
        self._runner: Runner = runner

    def _play(self, until: float, fast: bool) -> bool:
        """Advance the present runner. False if a seek has replaced it meanwhile."""
        if (runner := self._runner) is not self._opened:
            self._stack.close()
            runner.set_pace(fast)
            self._stack.enter_context(runner)
            # Chunks are small, so BLAS threads would cost more than they save.
            self._stack.enter_context(threadpool_limits(1, user_api="blas"))
            self._opened = runner
        runner.advance(min(until, self._until), fast=fast)
        with self._steering:
            if runner is not self._runner:
                return False
            self._is_over = runner.ended or runner.stopping or until >= self._until
        if self._is_over:
            self._close(None, None, None)
        return True

    def _change(self, values: Mapping[tuple[str, str], Any]) -> None:
        """All are checked before any is made."""
        runner = self._runner
        changes = [prepare_change(runner.instance, *key, v) for key, v in values.items()]
        runner.between_steps(lambda: runner.change(*changes))

    def _require_open(self) -> None:
        if self._is_over or self._has_ended:
            raise InputError("this run has ended. Start another.")

    def _join(self, timeout: float) -> None:
        deadline = clock() + timeout
        while self._background and self._background.is_alive() and clock() < deadline:
            self._background.join(min(0.1, deadline - clock()))  # on Windows, Ctrl-C ends no join
        restore_termination()
        if error := self._error:
            self._error = None
            raise error

    def _close(self, *failure: Any) -> None:
        try:
            self._stack.__exit__(*failure)
            if self._adapted_file and self._opened and not self._has_ended:
                model = adapted_model(self._opened.instance, self._record)
                model.save(self._adapted_file)
        finally:
            self._disconnect()
            self._has_ended = True


def runner_of(run: Run) -> Runner:
    return run._runner
