"""XDF files, as LabRecorder and flowbci write them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from flowbci._errors import InputError, Remedy, listing
from flowbci._flow.chunks import Event
from flowbci._flow.recording import Change
from flowbci._intake.headers import StreamHeader
from flowbci._intake.hints import Hints
from flowbci._intake.report import Report
from flowbci._io.formats.xdf_chunks import load

FORMAT_VERSION = 1
COMMANDS_TYPE, CHANGES_TYPE = "Commands", "Settings"


def read(path: Path, hints: Hints) -> Report:
    streams = load(path, hints.encoding)
    if signals := [stream for stream in streams if _about(stream)]:
        return _read_flowbci(path, streams, signals, hints.stream)
    signal = _choose_signal(path, streams, hints.stream)
    report = _report(path, signal)
    report.stamps = signal["time_stamps"]
    for stream in streams:
        header, stamps = stream["header"], stream["time_stamps"].tolist()
        is_wanted = (
            bool(hints.markers) and not header.is_signal and header.answers_to(hints.markers)
        )
        if is_wanted or (header.is_markers and header.type != COMMANDS_TYPE):
            has_values = stream["values"] is not None and stamps
            samples = (
                stream["values"].read(0, len(stamps)).T if has_values else stream["time_series"]
            )
            marks = zip(stamps, header.labels(samples, stamps), strict=True)
            source = hints.markers if is_wanted and hints.markers else header.name
            report.stamped.setdefault(source, []).extend(Event(*mark) for mark in marks if mark[1])
    return report


def _report(path: Path, signal: Any) -> Report:
    header, values = signal["header"], signal["values"]
    return Report(
        str(path),
        list(header.channels),
        len(values),
        lambda rows, start, stop: values.read(start, stop)[rows],
        header.rate,
        is_stream=True,
    )


def _read_flowbci(path: Path, streams: list[Any], signals: list[Any], wanted: str | None) -> Report:
    """A recording of flowbci's. The first signal is that of the driver that gave the clock."""
    if int(_text(_about(signals[0]), "format") or 0) > FORMAT_VERSION:
        raise InputError(f"{path} was recorded by a newer flowbci. Upgrade flowbci.")
    reports = [_flowbci_report(path, streams, signal) for signal in signals]
    if not wanted:
        reports[0].others = reports[1:]
        return reports[0]
    if named := [report for report in reports if report.node == wanted]:
        return named[0]
    return _flowbci_report(path, streams, _choose_signal(path, streams, wanted))


def _choose_signal(path: Path, streams: list[Any], wanted: str | None) -> Any:
    sampled = [
        stream
        for stream in streams
        if stream["values"] is not None and (len(stream["time_stamps"]) or _about(stream))
    ]
    headers = [stream["header"] for stream in sampled]
    if not any(header.is_signal for header in headers):
        names = listing(stream["header"].name for stream in streams)
        raise InputError(f"{path} has no evenly sampled signal. Its streams are: {names}.")
    if wanted and wanted.isdecimal() and not any(header.answers_to(wanted) for header in headers):
        for number, stream in enumerate(streams, 1):
            if number == int(wanted) and any(stream is other for other in sampled):
                return stream
    how = Remedy(
        "Choose with {}, stream=NAME@HOST, or its number in the file.", "read", "stream=NAME"
    )
    try:
        chosen = StreamHeader.choose(headers, wanted, how)
    except InputError as error:
        raise InputError(f"{path}: {error.text}", remedy=error.remedy) from None
    return next(stream for stream in sampled if stream["header"] is chosen)


def _flowbci_report(path: Path, streams: list[Any], signal: Any) -> Report:
    report, about, changes = _report(path, signal), _about(signal), []
    report.is_settled, report.node = True, json.loads(_text(about, "node") or '""')
    markers = signal["header"].name.replace("signal", "events", 1)
    for stream in streams:
        rows = zip(stream["time_stamps"].tolist(), stream["time_series"], strict=False)
        if stream["header"].type == CHANGES_TYPE:
            changes += [Change(time, *json.loads(text)) for time, (text,) in rows]
        elif stream["header"].name == markers:
            events = [Event(time, label, float(duration)) for time, (label, duration) in rows]
            report.events[stream["header"].name] = events
    # flowbci 0.1 did not say that a signal was simulated, but it kept the driver's settings.
    settings = json.loads(_text(about, "settings") or "{}").values()
    is_simulated = any({"snr", "blinks_per_minute"} <= set(params) for params in settings)
    report.history = {"simulated": is_simulated} | json.loads(_text(about, "driver") or "{}")
    report.changes = changes
    return report


def _about(stream: Any) -> Any:
    """What flowbci has noted in a stream that it recorded."""
    return _child(_child(stream["info"], "desc"), "flowbci")


def _child(element: Any, key: str) -> Any:
    found = (element.get(key) or [None])[0]
    return found if isinstance(found, dict) else {}


def _text(element: Any, key: str) -> str:
    found = (element.get(key) or [None])[0]
    return found if isinstance(found, str) else ""
