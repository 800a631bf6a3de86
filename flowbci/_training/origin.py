"""What a model keeps of the graph and the recordings that it was made from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from flowbci._errors import InputError, listing
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.recording import Recording, is_simulated, marker_delay
from flowbci._graph.instance import build
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.stored_graph import bundled_name, stored_sets, to_stored
from flowbci._io.fingerprint import fingerprint
from flowbci._io.model import Origin, TrainedSignal, TrainingRecording, details
from flowbci._node.context import read_embedded
from flowbci._node.node import declaration
from flowbci._notices import warn


def common_signals(plans: Sequence[Plan]) -> dict[str, TrainedSignal]:
    """The first recording's rates and channels, once all the others are known to have them."""
    found: dict[str, TrainedSignal] = {}
    for plan in plans:
        instance = build(plan, channels={name: known.channels for name, known in found.items()})
        for name in plan.parts.drivers:
            info: Any = instance.infos[Outlet(name, "signal")]
            targets = plan.steps[name].params["targets"]
            channels = [channel for channel in info.channels if channel not in targets]
            signal = TrainedSignal(rate=info.rate, channels=channels)
            first = found.setdefault("" if name == plan.driver else name, signal)
            if not math.isclose(signal.rate, first.rate, rel_tol=1e-6):
                this, that = (
                    getattr(p.recordings.get(name), "name", name) for p in (plan, plans[0])
                )
                raise InputError(
                    f"{this} is sampled at {signal.rate:g} Hz, but {that} at {first.rate:g} Hz. "
                    "Train on one rate."
                )
    return found


def origin_of(
    plans: Sequence[Plan], signals: Mapping[str, TrainedSignal], label_mask: LabelMask
) -> Origin:
    first = plans[0]
    pooled = details(first.start).origin if first.start else None
    earlier = pooled.recordings if pooled else []
    marks = [
        mark_of(plan.recording, (signals or common_signals([plan]))[""].channels)
        for plan in plans
        if plan.recording
    ]
    _warn_of_mixed_delays(first, marks)
    return Origin(
        graph=to_stored(first.written),
        bundled=bundled_name(first.written),
        set=stored_sets(first),
        recordings=[*earlier, *marks],
        blindfold=label_mask,
        followers={name: signal for name, signal in signals.items() if name},
        pool=first.pool,
    )


def _warn_of_mixed_delays(plan: Plan, marks: Sequence[TrainingRecording]) -> None:
    raw = [mark.name for mark in marks if mark.delay == 0]
    corrected = [mark.name for mark in marks if mark.delay]
    if raw and corrected and plan.parts.cued_inputs:
        message = (
            f"the markers of {listing(corrected)} were corrected for the screen's delay, and those "
            f"of {listing(raw)} were not, so their responses do not line up. Train on one kind."
        )
        warn("mixed-delays", message, corrected=corrected, uncorrected=raw)


def mark_of(recording: Recording, channels: Sequence[str]) -> TrainingRecording:
    """The fingerprint by which a model recognises a recording."""
    name, simulated = Path(recording.name).name, is_simulated([recording])
    return TrainingRecording(
        name=name,
        simulated=simulated,
        fingerprint=fingerprint(recording, channels),
        delay=marker_delay(recording),
    )


def embedded_files(plan: Plan) -> dict[str, dict[str, tuple[str, bytes]]]:
    found: dict[str, dict[str, tuple[str, bytes]]] = {}
    for name, setting, path in plan.embedded():
        join = declaration(plan.steps[name].type).parameters[setting].embedded
        found.setdefault(name, {})[setting] = path.name, read_embedded(path, join)
    return found
