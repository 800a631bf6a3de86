"""A run that can be watched and steered while it goes on."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, Unpack

from flowbci._api.arguments import (
    GraphLike,
    ModelLike,
    Options,
    PathLike,
    as_model,
    outlet_named,
    plan_with,
    time_limit,
)
from flowbci._errors import InputError
from flowbci._evaluation.run_result import RunResult
from flowbci._evaluation.tally import Tally
from flowbci._flow.chunks import Event
from flowbci._graph.compatibility import build_with_model
from flowbci._io.output_file import OutputFile
from flowbci._node.roles import Display
from flowbci._run.calibration import calibration_runner
from flowbci._run.changes import prepare_change
from flowbci._run.keeping import record_to, wait_for_source
from flowbci._run.presenter import Presenter
from flowbci._run.probe import feeder_for
from flowbci._run.runner import Runner
from flowbci._run.signals import stop_on_signals


class Run:
    """A run of a graph, checked and ready. `advance` plays it on the thread that calls that.

    Any other thread may watch it and steer it meanwhile. It closes its nodes and its files when
    it ends, and at the end of a `with` block.

    Parameters
    ----------
    graph, model, input, fast, duration, chunk, record, overwrite, on_command, watch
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
        calibrate: bool = False,
        **options: Unpack[Options],
    ) -> None:
        self._until, self._fast = time_limit(duration), fast
        if record is not None:
            OutputFile(record, kind="recording", overwrite=overwrite)
        loaded = as_model(model)
        plan = plan_with(graph, loaded, input, options)
        self.title = plan.title
        if calibrate:
            runner = calibration_runner(plan, chunk)
            if fast and duration is None and runner.is_endless and not runner.is_live:
                raise InputError(
                    f"{plan.title} has no paradigm to end a recording; give a duration."
                )
        else:
            if loaded or not plan.needing_model():
                wait_for_source(plan)
            runner = Runner(plan, build_with_model(plan, loaded), chunk)
        self._runner, self._tally = runner, Tally(runner)
        self._open, self._driving, self._has_ended = ExitStack(), threading.Lock(), False
        if on_command:
            runner.send_commands_to(on_command)
        if record is not None:
            record_to(runner, Path(record), overwrite)
        for link, listener in (watch or {}).items():
            self.watch(link, listener)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._close(*failure)

    @property
    def now(self) -> float:
        """The stream time that the run has reached, in seconds."""
        return self._runner.now

    @property
    def is_endless(self) -> bool:
        """Whether neither its input nor a paradigm will end it."""
        return self._runner.is_endless

    @property
    def is_live(self) -> bool:
        """Whether a real source sets the pace."""
        return self._runner.is_live

    @property
    def is_paused(self) -> bool:
        """Whether `pause` holds it still."""
        return self._runner.paused

    @property
    def has_started(self) -> bool:
        """Whether its nodes have started, so that its displays can be looked at."""
        return self._runner.started

    @property
    def has_ended(self) -> bool:
        """Whether it is over, and its nodes and files are closed."""
        return self._has_ended

    @property
    def displays(self) -> Mapping[str, Display]:
        """The display nodes, by name."""
        return self._runner.displays

    @property
    def node_seconds(self) -> Mapping[str, float]:
        """The time that the run has spent in each node so far."""
        return self._runner.node_seconds()

    @property
    def status(self) -> str:
        """The time, the lag, what has been lost and the state of the source, in one line."""
        runner = self._runner
        total = f" of {runner.ends_at:.0f}" if runner.ends_at < math.inf else ""
        drops = sum(sum(counts.values()) for counts in runner.counts().values())
        return (
            f"{runner.now:.1f}{total} s    lag {max(0, runner.lag) * 1e3:.0f} ms    "
            f"overruns {runner.overruns}    drops {drops}    {runner.driver.status}"
        )

    def advance(self, until: float = math.inf, *, fast: bool | None = None) -> None:
        """Play the run on this thread. On the main thread, Ctrl-C stops it cleanly.

        Parameters
        ----------
        until : float
            The stream time at which to return, unless the run ends first.
        fast : bool, optional
            Overrules the run's own `fast`, for this part.
        """
        with self._driving, stop_on_signals(self.stop):
            if self._has_ended:
                return
            runner = self._runner
            try:
                if not runner.started:
                    self._open.enter_context(runner)
                runner.advance(min(until, self._until), fast=self._fast if fast is None else fast)
            except BaseException as error:
                self._close(type(error), error, error.__traceback__)
                raise
            if runner.ended or runner.stopping or until >= self._until:
                self._close(None, None, None)

    def pause(self) -> None:
        """Hold a replay or a simulation still. A live source cannot wait, and is refused."""
        if self.is_live:
            raise InputError("a live source cannot wait, so this run cannot pause.")
        self._runner.paused = True

    def resume(self) -> None:
        """Go on after `pause`."""
        self._runner.paused = False

    def stop(self) -> None:
        """End the run after the step that is under way."""
        self._runner.stop()

    def set(self, name: str, value: Any) -> None:
        """Change a live setting from the next step on. A recording of the run keeps the change.

        Parameters
        ----------
        name : str
            A setting as "node.setting".
        value : object
            The new value. If it is wrong, or the setting cannot change during a run, this raises
            an `InputError` and the run goes on as it was.
        """
        runner, (node, _, setting) = self._runner, name.partition(".")
        apply = prepare_change(runner.plan, runner.built, node, setting, value)
        runner.between_steps(lambda: runner.change(apply))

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
        runner = self._runner
        outlet = outlet_named(link, runner.plan, runner.built)
        if isinstance(listener, Display):
            listener = feeder_for(listener, runner.built, outlet)
        runner.watch(outlet, feed := listener)
        return lambda: self._runner.unwatch(outlet, feed)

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
        return self._runner.presenter_for(name)

    def result(self) -> RunResult:
        """Give the account of the run so far.

        Returns
        -------
        RunResult
            The commands, their figures, and what was lost or late.
        """
        return self._tally.result()

    def _close(self, *failure: Any) -> None:
        try:
            self._open.__exit__(*failure)
        finally:
            self._has_ended = True
