"""XDF files, as LabRecorder and flowbci write them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flowbci._core.recording import Change, Recording
from flowbci._core.streams import Event, Events
from flowbci._eeg.kinds import is_eeg_name
from flowbci._eeg.names import distinct
from flowbci._errors import InputError, listing, suggest
from flowbci._io.formats.hints import Hints, log
from flowbci._io.formats.marks import code_label, code_labels, runs
from flowbci._io.formats.pieces import PiecewiseRecording
from flowbci._io.formats.stamps import Stamps
from flowbci._io.formats.xdf_chunks import Values, load

FORMAT_VERSION = 1
COMMANDS_TYPE, CHANGES_TYPE = "Commands", "Settings"
_TRIGGER_TYPES = ("trigger", "stim", "marker", "markers", "trg")
# Markers this far from every sample were stamped by another clock.
_FOREIGN_SECONDS = 3600
_PIECE_VALUES = 2**20


def read(path: Path, hints: Hints) -> Recording:
    hints.refuse(path, "board", "encoding", "rate")
    streams = load(path)
    signal = _choose_signal(path, streams, hints.stream)
    about = _child(_child(signal["info"], "desc"), "flowbci")
    if int(_text(about, "format") or 0) > FORMAT_VERSION:
        raise InputError(f"{path} was recorded by a newer flowbci. Upgrade flowbci.")
    rate, values = float(_text(signal["info"], "nominal_srate")), signal["values"]
    count = values.channels
    described = _child(_child(signal["info"], "desc"), "channels").get("channel", [])
    described = (
        [channel or {} for channel in described] if len(described) == count else [{}] * count
    )
    names = distinct(_text(channel, "label") for channel in described)
    kinds = [_text(channel, "type").lower() for channel in described]
    kept = [row for row in range(count) if kinds[row] not in _TRIGGER_TYPES]
    scales = np.array([hints.scale(_text(described[row], "unit")) for row in kept])[:, None]
    recording = PiecewiseRecording(
        lambda start, stop: values.read(start, stop)[kept] * scales,
        len(values),
        rate,
        [names[row] for row in kept],
        str(path),
    )
    marker_streams = [stream for stream in streams if _is_markers(stream, hints.markers)]
    if hints.markers and not marker_streams:
        raise InputError(
            f"{path} has no marker stream '{hints.markers}'. {_named(hints.markers, streams)}"
        )
    if about:
        recording.events = Events(
            event for stream in marker_streams for event in _own_events(stream)
        )
        recording._history = _history(about)
        recording._changes = [
            Change(time, *json.loads(text))
            for stream in streams
            if _text(stream["info"], "type") == CHANGES_TYPE
            for time, (text,) in zip(
                stream["time_stamps"].tolist(), stream["time_series"], strict=True
            )
        ]
        return recording

    recording.eeg_channels = tuple(
        names[r] for r in kept if kinds[r] in ("", "eeg") and is_eeg_name(names[r])
    )
    clock = Stamps(signal["time_stamps"])
    recording.breaks, recording.effective_rate = tuple(clock.breaks), clock.rate or rate
    events = _triggers(values, [row for row in range(count) if row not in kept], rate)
    for stream in marker_streams:
        times = clock.place(stream["time_stamps"], rate)
        if np.abs(times - recording.duration / 2).min() > recording.duration + _FOREIGN_SECONDS:
            log.warning(
                "%s: the markers of '%s' are stamped by another clock than the signal, so they "
                "cannot be placed.",
                path,
                _name(stream),
            )
            continue
        events += map(Event, times.tolist(), map(_label, stream["time_series"]))
    recording.events = Events(event for event in events if np.isfinite(event.time))
    return recording


def _triggers(values: Values, rows: list[int], rate: float) -> list[Event]:
    if not rows:
        return []
    size = max(1, _PIECE_VALUES // values.channels)
    starts = range(0, len(values), size)
    codes = np.hstack([values.read(n, min(n + size, len(values)))[rows] for n in starts])
    return [event for channel in codes for event in runs(code_labels(channel), rate)]


def _choose_signal(path: Path, streams: list[Any], wanted: str | None) -> Any:
    sampled = [s for s in streams if _is_sampled(s) and (len(s["time_stamps"]) or _is_ours(s))]
    eeg = [stream for stream in sampled if _text(stream["info"], "type").lower() == "eeg"]
    found = [stream for stream in sampled if _name(stream) == wanted] if wanted else eeg or sampled
    if len(found) == 1 or (found and wanted):
        return found[0]
    if wanted:
        raise InputError(f"{path} has no signal '{wanted}'. {_named(wanted, sampled)}")
    if not found:
        raise InputError(
            f"{path} has no evenly sampled signal. Its streams are: {listing(map(_name, streams))}."
        )
    raise InputError(
        f"{path} has several signals: {listing(map(_name, found))}. Choose with --read stream=NAME."
    )


def _is_sampled(stream: Any) -> bool:
    return stream["values"] is not None


def _is_markers(stream: Any, wanted: str | None) -> bool:
    if wanted:
        return _name(stream) == wanted and not _is_sampled(stream)
    is_about_run = _text(stream["info"], "type") in (COMMANDS_TYPE, CHANGES_TYPE)
    return len(stream["time_stamps"]) > 0 and not (_is_sampled(stream) or is_about_run)


def _is_ours(stream: Any) -> bool:
    return bool(_child(_child(stream["info"], "desc"), "flowbci"))


def _history(about: Any) -> dict[str, Any]:
    # The first release did not say that a signal was simulated, but it kept the driver's settings.
    settings = json.loads(_text(about, "settings") or "{}").values()
    is_simulated = any({"snr", "blinks_per_minute"} <= set(own) for own in settings)
    return {"simulated": is_simulated} | json.loads(_text(about, "driver") or "{}")


def _own_events(stream: Any) -> Iterator[Event]:
    for time, (label, duration) in zip(
        stream["time_stamps"].tolist(), stream["time_series"], strict=True
    ):
        yield Event(time, label, float(duration))


def _label(sample: Any) -> str:
    return sample[0].strip() if isinstance(sample[0], str) else code_label(sample[0])


def _name(stream: Any) -> str:
    return _text(stream["info"], "name")


def _named(wanted: str, streams: list[Any]) -> str:
    return suggest(wanted, map(_name, streams), "streams")


def _child(element: Any, key: str) -> Any:
    found = (element.get(key) or [None])[0]
    return found if isinstance(found, dict) else {}


def _text(element: Any, key: str) -> str:
    found = (element.get(key) or [None])[0]
    return found if isinstance(found, str) else ""
