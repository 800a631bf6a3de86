"""Recording a run, and waiting for the source that it is to be of."""

from __future__ import annotations

import functools
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._io.recorder import Recorder, Track
from flowbci._node.driver import Driver
from flowbci._run.runner import Runner


def record_to(runner: Runner, path: Path, overwrite: bool) -> None:
    """Have the run write its signal, its events and its commands to an XDF file."""
    from flowbci import __version__

    plan = runner.plan
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn", "mne")}
    about = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": libraries | {"flowbci": __version__, "python": platform.python_version()},
        "graph": plan.graph.to_dict(),
        "settings": {name: step.params for name, step in plan.steps.items()},
    }
    tracks = [
        Track(
            name,
            driver.signal,
            (about if name == plan.driver else {})
            | {"driver": driver._history()}
            | ({"node": name} if len(runner.drivers) > 1 else {}),
        )
        for name, driver in runner.drivers.items()
    ]
    logs = [file for _, _, file in plan.paths(written=True)]
    recorder = Recorder(path, tracks, overwrite, plan.reads(runner.built.model) + logs)
    runner.change_listeners.append(recorder.add_change)
    runner.resources.append(recorder)
    for name in runner.drivers:
        runner.watch(Outlet(name, "signal"), functools.partial(recorder.add_signal, name))
        runner.watch(Outlet(name, "events"), functools.partial(recorder.add_events, name))
    runner.command_listeners.append(recorder.add_command)


def wait_for_source(plan: Plan) -> None:
    """Give each live source time to appear. A graph with a mistake is not worth the wait."""
    # The clock's driver comes last, so that the others are heard from before its first sample.
    for name in reversed([] if plan.problems else plan.drivers):
        driver = plan.steps[name].make()
        assert isinstance(driver, Driver)
        driver.context._name = name
        driver.wait_for_source()
