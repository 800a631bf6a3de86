"""Recording a run, in a file or in memory."""

from __future__ import annotations

import functools
import platform
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flowbci._flow.chunks import Event, Signal
from flowbci._flow.recording import Change, Recording, metadata
from flowbci._graph.links import Outlet
from flowbci._io.recorder import Recorder, Track
from flowbci._run.runner import Runner


def record_to(
    runner: Runner,
    path: Path,
    overwrite: bool,
    links: Sequence[Outlet] = (),
    judge_note: Mapping[str, str] | None = None,
) -> Recorder:
    """Have the run write its signal, its events, its commands and some links to an XDF file."""
    from flowbci import __version__

    plan = runner.plan
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn", "mne")}
    about: dict[str, Any] = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": libraries | {"flowbci": __version__, "python": platform.python_version()},
        "graph": plan.graph.to_dict(),
        "settings": {name: step.params for name, step in plan.steps.items()},
    }
    for name in plan.parts.judges:  # so that the recording can be judged with no graph
        step = plan.steps[name]
        inputs = {port: str(outlet) for port, outlet in plan.parts.judged.items()}
        kind = step.type.__name__  # its name in the registry
        about["judge"] = {"node": name, "type": kind, "params": step.params, "inputs": inputs}
        about["judge"] |= judge_note or {}
    tracks = [
        Track(
            name,
            driver.signal,
            (about if name == plan.driver else {})
            | {"driver": driver.context.source.history}
            | ({"node": name} if len(runner.drivers) > 1 else {}),
        )
        for name, driver in runner.drivers.items()
    ]
    logs = [file for _, _, file in plan.paths(written=True)]
    outlets = {str(outlet): outlet for outlet in (*plan.parts.recorded, *links)}
    infos = {name: runner.instance.infos[outlet] for name, outlet in outlets.items()}
    recorder = Recorder(path, tracks, overwrite, plan.reads(runner.instance.model) + logs, infos)
    for name, outlet in outlets.items():
        runner.watch(outlet, functools.partial(recorder.add_link, name))
    recorder.notify = runner.instance.notices.add
    runner.change_listeners.append(recorder.add_change)
    runner.resources.append(recorder)
    for name in runner.drivers:
        runner.watch_driver(Outlet(name, "signal"), functools.partial(recorder.add_signal, name))
        runner.watch_driver(Outlet(name, "events"), functools.partial(recorder.add_events, name))
    runner.command_listeners.append(recorder.add_command)
    runner.is_recording = runner.is_live
    return recorder


def keep_in_memory(runner: Runner) -> Callable[[], Recording]:
    """Collect what the drivers give. The function returns it, once the run is over."""
    keepers, changes = [_keep(runner, name) for name in runner.drivers], list[Change]()
    runner.change_listeners.append(changes.append)

    def recording() -> Recording:
        first, *others = (keeper() for keeper in keepers)
        metadata(first).others = {metadata(other).node: other for other in others}
        metadata(first).changes = changes
        return first

    return recording


def _keep(runner: Runner, node: str) -> Callable[[], Recording]:
    signal, history = runner.drivers[node].signal, runner.drivers[node].context.source.history
    chunks, events = [Signal.empty(signal)], list[Event]()
    runner.watch_driver(Outlet(node, "signal"), chunks.append)
    runner.watch_driver(Outlet(node, "events"), events.extend)

    def recording() -> Recording:
        data, name = Signal.concatenate(chunks).data, f"the recording of {runner.plan.title}"
        chunks.clear()
        kept = Recording(data, signal.rate, signal.channels, events, name=name)
        kept.kinds, metadata(kept).history = signal.kinds, dict(history)
        kept.eeg_channels = tuple(c for c in signal.channels if c not in dict(signal.non_eeg))
        metadata(kept).node = node if len(runner.drivers) > 1 else ""
        return kept

    return recording
