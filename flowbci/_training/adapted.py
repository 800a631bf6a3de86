"""A model of what a run's adaptive nodes have come to."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any, cast

from flowbci._errors import InputError
from flowbci._flow.blindfold import Blindfold
from flowbci._graph.compatibility import record_settings
from flowbci._graph.plan import Built, Plan
from flowbci._io.model import Model, TrainedSignal, storable
from flowbci._io.output_file import OutputFile
from flowbci._io.recordings import read_recording
from flowbci._node.driver import Driver
from flowbci._node.roles import Adaptive
from flowbci._run.runner import Runner
from flowbci._training.origin import embedded_files, mark_of, origin_of


def adapted_file(runner: Runner, path: Any, recording: Any) -> Path | None:
    """Where to save at the end, checked before the person has spent any time."""
    if path is None:
        return None
    _check_adaptive(runner.plan, runner.built)
    reads = [*runner.plan.reads(runner.built.model), *([Path(recording)] if recording else [])]
    return OutputFile(path, kind="model", reads=reads).path


def _check_adaptive(plan: Plan, built: Built) -> None:
    nodes = (node for node in built.nodes.values() if isinstance(node, Adaptive))
    if all(type(node).adapted is Adaptive.adapted for node in nodes):
        raise InputError(f"no node of {plan.title} adapts during a run, so there is none to save.")


def adapted_model(plan: Plan, built: Built, record: Any = None) -> Model:
    """`record` is the finished file that a live run has written, if any."""
    _check_adaptive(plan, built)
    model = built.model or _blank(plan, built)
    learned = {name: dict(values) for name, values in model.learned.items()}
    for name, node in built.nodes.items():
        if isinstance(node, Adaptive) and (values := node.adapted()):
            learned.setdefault(name, {}).update({k: storable(v) for k, v in values.items()})
    if origin := model._origin:
        heard = plan.recording or (record and read_recording(record))
        channels = cast(Driver, built.nodes[plan.driver]).signal.channels
        seen = [
            *(origin.recordings if built.model else ()),
            *([mark_of(heard, channels)] if heard else ()),
        ]
        origin = origin.model_copy(update={"recordings": seen})
    return dataclasses.replace(
        model,
        learned=learned,
        _origin=origin,
        _settings={**record_settings(plan, list(learned)), **model._settings},
        _made_from=tuple(plan.reads(built.model)),
        _file=None,
        _source="the adapted model",
    )


def _blank(plan: Plan, built: Built) -> Model:
    infos = {name: cast(Driver, built.nodes[name]).signal for name in plan.drivers}
    signals = {
        "" if name == plan.driver else name: TrainedSignal(rate=own.rate, channels=[*own.channels])
        for name, own in infos.items()
    }
    return Model(
        graph=plan.title,
        rate=signals[""].rate,
        channels=tuple(signals[""].channels),
        learned={},
        notes={},
        _settings={},
        _origin=origin_of([plan], signals, Blindfold(plan.command_labels(built))),
        _embedded=embedded_files(plan),
    )
