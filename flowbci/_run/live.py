"""Looking into a run and adjusting it while it goes on. These are safe from any thread."""

from __future__ import annotations

import functools
from typing import Any

from flowbci._core.node import Context, attach
from flowbci._core.roles import Display
from flowbci._graph.links import Outlet
from flowbci._run.changes import prepare_change
from flowbci._run.runner import Runner


def adjust(runner: Runner, name: str, setting: str, value: Any) -> None:
    """Change a live setting from the next step on, or raise `InputError` if it cannot be."""
    apply = prepare_change(runner.plan, runner.built, name, setting, value)
    runner.between_steps(lambda: runner.change(apply))


class Probe:
    """A display that is fed from one link of a run, though it is no part of the graph."""

    def __init__(self, runner: Runner, outlet: Outlet, display: Display) -> None:
        self._runner, self.display = runner, display
        first, *others = display._declared.run_inputs.values()
        context = Context("run", frozenset([first.name]), str(outlet), runner.built.clock)
        attach(display, {first.name: runner.built.infos[outlet]}, None, context)
        display.start()
        empties = {port.name: port.stream.empty(getattr(display, port.name)) for port in others}
        self._feed = functools.partial(_feed, display, first.name, empties)
        runner.between_steps(lambda: runner.watch(outlet, self._feed))

    def close(self) -> None:
        self._runner.between_steps(lambda: self._runner.unwatch(self._feed))


def _feed(display: Display, port: str, empties: dict[str, Any], chunk: Any) -> None:
    display.process(**{port: chunk}, **empties)
