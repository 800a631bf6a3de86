"""Writing a run to XDF, so that whatever ends it, the file opens."""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import os
import re
import shutil
import struct
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from flowbci._eeg.kinds import EEG, HOUSEKEEPING, VOLTAGES
from flowbci._errors import FlowbciError, InputError
from flowbci._flow.chunks import Array, Event, Events, Signal
from flowbci._flow.clock import clock
from flowbci._flow.infos import EventsInfo, Info, SignalInfo
from flowbci._flow.recording import Change
from flowbci._io.files import FileInUse, put_in_place
from flowbci._io.formats import xdf_chunks, xdf_links
from flowbci._io.formats.xdf import CHANGES_TYPE, COMMANDS_TYPE, FORMAT_VERSION, LINK_TYPE
from flowbci._io.output_file import OutputFile
from flowbci._notices import Notice, log, warn

# The numbers of the streams. Each further driver's signal and events follow these.
_SIGNAL, _COMMANDS, _CHANGES = 1, 3, 4
_FLUSH_SECONDS = 0.25
_SYNC_SECONDS = 5.0
# The last of the disk is kept for the signal.
_SPARE_BYTES = 50e6


class RecordingFailed(FlowbciError):
    """The recording could not be written any further."""


class Track(NamedTuple):
    """What one driver gives, and what the file is to say of it."""

    node: str
    signal: SignalInfo
    about: Mapping[str, Any]


class Recorder:
    """Appends whole chunks, and hands them to the system at least four times a second.

    Every stamp is stream time, so the file replays exactly as the run went. A file that is to be
    replaced stays until the run has ended well; until then the new one grows beside it.
    """

    def __init__(
        self,
        path: Path,
        tracks: Sequence[Track],
        overwrite: bool,
        reads: Iterable[Path] = (),
        links: Mapping[str, Info] | None = None,
    ) -> None:
        OutputFile(path, kind="recording", reads=reads, overwrite=overwrite)
        for name, info in (links or {}).items():
            if math.prod(getattr(info, "shape", ())) >= xdf_links.MOST_VALUES:
                raise InputError(f"the windows of {name} are too large to be recorded: {info}.")
        self.path = self._target = path
        self._tracks, self._overwrite = tracks, overwrite
        numbers = itertools.chain([_SIGNAL], itertools.count(_CHANGES + 1, 2))
        self._streams = {track.node: number for track, number in zip(tracks, numbers, strict=False)}
        self._pending: dict[int, list[Signal]] = {number: [] for number in self._streams.values()}
        pairs = (number + side for number in self._pending for side in (0, 1))
        self._links = {name: (next(numbers), info) for name, info in (links or {}).items()}
        others = [_COMMANDS, *(number for number, _ in self._links.values())]
        self._counts = dict.fromkeys(sorted([*pairs, *others]), 0)
        # By stream: its first and its last stamp, and the events that have a duration.
        self._spans: dict[int, tuple[float, float]] = {}
        self._lasting: dict[int, list[Event]] = {number + 1: [] for number in self._pending}
        self._size = 0
        self._flushed_until = -np.inf
        self._synced_at = clock()
        self._syncer = threading.Thread()
        self._has_failed = self._is_disk_short = self._has_warned = False
        #: What is called with each of its notices.
        self.notify: Callable[[Notice], None] = log
        # In a live run, the signal and the cues come on different threads.
        self._lock = threading.Lock()

    def __enter__(self) -> Recorder:
        if self._overwrite and self._target.exists():
            target = self._target.resolve()
            names = (target.with_suffix(f".new{n or ''}.xdf") for n in itertools.count())
            self.path = next(name for name in names if not os.path.lexists(name))
        try:
            self._file = self.path.resolve().open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}.") from None
        heading = xdf_chunks.chunk(xdf_chunks.FILE_HEADER, _xml({"version": "1.0"}))
        heading += b"".join(map(self._stream_headers, self._tracks))
        heading += _header(_COMMANDS, "commands", COMMANDS_TYPE, [{"label": "command"}])
        heading += b"".join(_link_header(name, *link) for name, link in self._links.items())
        try:
            self._append(b"XDF:" + heading)
        except RecordingFailed:
            self._file.close()
            raise
        return self

    def add_signal(self, node: str, chunk: Signal) -> None:
        self._pending[self._streams[node]].append(chunk)
        if (now := (chunk.start + len(chunk)) / chunk.rate) >= self._flushed_until + _FLUSH_SECONDS:
            self._flushed_until = now
            self.flush()
            if self._is_disk_short != self._has_warned:
                self._tell_of_disk()

    def _tell_of_disk(self) -> None:
        self._has_warned = not self._has_warned
        if self._has_warned:
            message = (
                f"the disk has under {_SPARE_BYTES / 1e6:.0f} MB left for {self.path.name}. "
                "Free some space now, since the run stops when the disk is full."
            )
            self.notify(Notice("disk-nearly-full", message))
        else:
            self.notify(Notice("disk-has-room", "The disk has room again.", "info"))

    def add_events(self, node: str, events: Iterable[Event]) -> None:
        self._add_events(self._streams[node] + 1, events)

    def add_link(self, name: str, chunk: Any) -> None:
        """A link that cannot be written is given up, since the signal matters more."""
        if name not in self._links:
            return
        stream, info = self._links[name]
        try:
            if self._is_disk_short:
                raise ValueError("the disk is nearly full")
            if isinstance(chunk, Events):
                self._add_events(stream, chunk)
            elif len(chunk):
                xdf_links.check_fits(chunk, info)
                self._add_durations(stream, _plain(getattr(chunk, "events", None) or ()))
                self._add_rows(stream, chunk)
        except RecordingFailed:
            raise
        except Exception as error:
            del self._links[name]
            message = f"the link {name} is no longer recorded: {error}. The signal still is."
            warn("link-not-recorded", message, link=name)

    def _add_durations(self, stream: int, events: Sequence[Event]) -> None:
        """They go before the samples, so that a file that is cut short has none without its own."""
        if events:
            self._append(
                xdf_chunks.chunk(xdf_chunks.DURATIONS, json.dumps(events).encode(), stream)
            )
            self._lasting.setdefault(stream, []).extend(events)

    def _add_events(self, stream: int, events: Iterable[Event]) -> None:
        own = _plain(events)
        self._add_durations(stream, [event for event in own if event.duration])
        self._add_texts(stream, [(event.time, event.label) for event in own])

    def add_command(self, command: Event) -> None:
        self._add_texts(_COMMANDS, [(command.time, command.label)])

    def add_change(self, change: Change) -> None:
        if _CHANGES not in self._counts:
            self._counts[_CHANGES] = 0
            self._append(_header(_CHANGES, "settings", CHANGES_TYPE, [{"label": "change"}]))
        self._add_texts(_CHANGES, [(change.time, json.dumps(change[1:]))])

    def flush(self) -> None:
        for stream, chunks in self._pending.items():
            if chunks:
                whole, chunks[:] = Signal.concatenate(chunks), []
                self._add_rows(stream, whole)
        if clock() - self._synced_at > _SYNC_SECONDS and not self._syncer.is_alive():
            self._append(xdf_chunks.chunk(xdf_chunks.BOUNDARY, xdf_chunks.BOUNDARY_MARK))
            # Against a power cut too; on its own thread, as a disk may take long over it.
            self._synced_at, self._syncer = clock(), threading.Thread(target=self._sync)
            self._syncer.start()

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if not self._has_failed:
                self.flush()
                self._append(b"".join(map(self._footer, self._counts)))
        finally:
            if self._syncer.is_alive():
                self._syncer.join()
            self._sync()
            self._file.close()
        if self.path != self._target:
            self._replace_target(is_whole=not (failure or self._has_failed))

    def _replace_target(self, is_whole: bool) -> None:
        if not self._counts[_SIGNAL]:
            self.path.unlink()
            warn("recording-kept", f"no signal came, so {self._target} is as it was.")
        elif not is_whole:
            warn(
                "recording-kept",
                f"the run failed, so {self._target} is as it was. See {self.path}.",
            )
        else:
            try:
                put_in_place(self.path, self._target)
                self.path = self._target
            except FileInUse as error:
                raise RecordingFailed(str(error)) from None
            except OSError as error:
                raise RecordingFailed(
                    f"cannot replace {self._target}: {error.strerror}. The new recording is whole, "
                    f"in {self.path}."
                ) from None

    def _sync(self) -> None:
        with contextlib.suppress(OSError):  # not every file system can
            os.fsync(self._file.fileno())
            self._is_disk_short = 0 < shutil.disk_usage(self.path).free < _SPARE_BYTES

    def _add_texts(self, stream: int, samples: Sequence[tuple[float, str]]) -> None:
        parts = []
        for stamp, text in samples:
            content = text.encode(errors="replace")
            parts += [struct.pack("<Bd", 8, stamp), xdf_chunks.counted(len(content)), content]
        self._add_samples(stream, [stamp for stamp, _ in samples], b"".join(parts))

    def _add_rows(self, stream: int, chunk: Any) -> None:
        stamps, values = xdf_links.rows_of(chunk)
        layout = [("stamp_size", "u1"), ("stamp", "<f8"), ("values", "<f8", values.shape[1:])]
        rows = np.empty(len(stamps), layout)
        rows["stamp_size"], rows["stamp"], rows["values"] = 8, stamps, values
        self._add_samples(stream, stamps, rows.tobytes())

    def _add_samples(self, stream: int, stamps: Sequence[float] | Array, content: bytes) -> None:
        if len(stamps):  # MATLAB's reader takes an empty chunk for damage
            content = xdf_chunks.counted(len(stamps)) + content
            self._append(xdf_chunks.chunk(xdf_chunks.SAMPLES, content, stream))
            self._counts[stream] += len(stamps)
            self._spans[stream] = self._spans.get(stream, stamps)[0], stamps[-1]

    def _footer(self, stream: int) -> bytes:
        first, last = self._spans.get(stream, (0.0, 0.0))
        # All streams share one clock. EEGLAB expects a list of offsets, so each end has one.
        end = max(self._counts[_SIGNAL], 1) / self._tracks[0].signal.rate
        info = {
            "first_timestamp": float(first),
            "last_timestamp": float(last),
            "sample_count": self._counts[stream],
            "clock_offsets": {"offset": [{"time": time, "value": 0.0} for time in (0.0, end)]},
        }
        if stream in self._lasting:  # for those who read the file with pyxdf or MATLAB
            info["durations"] = json.dumps(self._lasting[stream])
        offset = xdf_chunks.chunk(xdf_chunks.CLOCK_OFFSET, struct.pack("<dd", end, 0), stream)
        return offset + xdf_chunks.chunk(xdf_chunks.STREAM_FOOTER, _xml(info), stream)

    def _append(self, content: bytes) -> None:
        try:
            with self._lock:
                rest = memoryview(content)
                while rest:
                    rest = rest[self._file.write(rest) :]
                self._size += len(content)
        except OSError as error:
            self._has_failed = True
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
            seconds = self._counts[_SIGNAL] / self._tracks[0].signal.rate
            raise RecordingFailed(
                f"cannot write {self.path}: {error.strerror}. The run has stopped. The file holds "
                f"its first {seconds:.1f} s; free some space before the next."
            ) from None

    def _stream_headers(self, track: Track) -> bytes:
        signal, stream = track.signal, self._streams[track.node]
        channels = [
            {
                "label": name,
                "unit": "" if kind in HOUSEKEEPING else "microvolts",
                "type": kind.upper() if kind in VOLTAGES else kind,
            }
            for name, kind in zip(signal.channels, signal.kinds, strict=True)
        ]
        about = {"format": FORMAT_VERSION} | {
            key: json.dumps(value, default=str) for key, value in track.about.items()
        }
        ending = "" if stream == _SIGNAL else f" {track.node}"
        kind = "EEG" if stream == _SIGNAL or EEG in signal.kinds else channels[0]["type"]
        header = _header(stream, f"signal{ending}", kind, channels, signal.rate, flowbci=about)
        return header + _header(stream + 1, f"events{ending}", "Markers", [{"label": "label"}])


def _plain(events: Iterable[Event]) -> list[Event]:
    return [Event(float(t), x.encode(errors="replace").decode(), float(d)) for t, x, d in events]


def _link_header(name: str, stream: int, info: Info) -> bytes:
    channels = [{"label": label} for label in xdf_links.channel_labels(info)]
    rate = (
        info.rate if isinstance(info, SignalInfo) else None if isinstance(info, EventsInfo) else 0
    )
    about = xdf_links.description(name, info)
    return _header(stream, f"link {name}", LINK_TYPE, channels, rate, link=about)


def _header(
    stream: int, name: str, kind: str, channels: list[Any], rate: float | None = None, **extra: Any
) -> bytes:
    """With no `rate` the stream holds text, and with 0 it holds numbers at uneven times."""
    info = {
        "name": f"flowbci {name}",
        "type": kind,
        "channel_count": len(channels),
        "nominal_srate": repr(float(rate or 0)),
        "channel_format": "string" if rate is None else "double64",
        "desc": {"channels": {"channel": channels}, **extra},
    }
    header = xdf_chunks.chunk(xdf_chunks.STREAM_HEADER, _xml(info), stream)
    return header + xdf_chunks.chunk(xdf_chunks.CLOCK_OFFSET, struct.pack("<dd", 0, 0), stream)


def _xml(members: Mapping[str, Any]) -> bytes:
    def fill(element: Element, content: Any) -> Element:
        if not isinstance(content, Mapping):
            element.text = re.sub(r"[\x00-\x1f]", " ", str(content))
            return element
        for key, value in content.items():
            for item in value if isinstance(value, list) else [value]:
                fill(SubElement(element, key), item)
        return element

    return tostring(fill(Element("info"), members), "utf-8", xml_declaration=True)
