"""The writers of BrainVision and EDF files."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Epochs,
    Event,
    Events,
    Input,
    InputError,
    Param,
    Recording,
    SettingError,
    convert,
    stimulation_name,
)
from flowbci_nodes.openvibe._stimulations import code_in
from flowbci_nodes.openvibe._writer_base import Stimulations, _Writer, rename_existing

_PARTS = ".vhdr", ".vmrk", ".eeg"


def _free_header(paths: Iterator[Path]) -> Path:
    return next(path for path in paths if not any(path.with_suffix(s).exists() for s in _PARTS))


def _one_field(text: str) -> str:
    return " ".join(text.split()).replace(",", r"\1")


class _BrainVision(_Writer):
    """Appends the samples and the markers as they come, so the files are whole at every moment."""

    epochs = Input(Epochs)
    events = Input(Events, optional=True)

    def marker(self, code: int) -> str | None:
        """The type and the description of a stimulation's marker."""
        return f"Stimulus,{stimulation_name(code)}"

    def open_parts(self, header: Path) -> None:
        info, data, markers = self.epochs, header.with_suffix(".eeg"), header.with_suffix(".vmrk")
        common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={data.name}\n"
        channels = (f"Ch{n}={_one_field(name)},,1,µV\n" for n, name in enumerate(info.channels, 1))
        header.parent.mkdir(parents=True, exist_ok=True)
        with header.open("x", encoding="utf-8") as file:
            file.write(
                f"Brain Vision Data Exchange Header File Version 1.0\n\n{common}"
                f"MarkerFile={markers.name}\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
                f"NumberOfChannels={len(info.channels)}\nSamplingInterval={1e6 / info.rate!r}\n\n"
                "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n"
                f"[Channel Infos]\n{''.join(channels)}"
            )
        self._file, self._markers = data.open("xb"), markers.open("x", 1, "utf-8")
        title = "Brain Vision Data Exchange Marker File, Version 1.0"
        self._markers.write(f"{title}\n\n{common}\n[Marker Infos]\n")
        self._header, self._marks, self._written = header, Stimulations(self.context), list[Event]()

    def process(self, epochs: Epochs, events: Events) -> None:
        with np.errstate(over="ignore"):
            self.write(epochs.data.swapaxes(1, 2).astype("<f4").tobytes())
        self._marks.add(events)
        for event in self._marks.before(math.inf):
            if marker := self.marker(code := int(event.label)):
                self._written.append(event._replace(label=stimulation_name(code)))
                place = max(0, math.floor((event.time + TIME_TOLERANCE) * self.epochs.rate)) + 1
                size = max(1, round(event.duration * self.epochs.rate))
                self._markers.write(f"Mk{len(self._written)}={marker},{place},{size},0\n")

    def close(self) -> None:
        with self._markers:
            super().close()


class OVBrainVisionWriter(_BrainVision):
    """Write a signal's chunks end to end as BrainVision's .vhdr, .eeg and .vmrk files.

    The samples are 32-bit floats. A run that is killed loses nothing that has reached this node.
    """

    signatures = (b"Brain Vision", b"BrainVision")

    markers: dict[str, str] = Param(
        {}, help="The marker of some stimulations, as its type and description: Response,R  1."
    )
    others: Literal["name", "number", "none"] = Param(
        "name", help="How any other stimulation is described. Its number is written as S769."
    )

    def describe(self) -> None:
        if self.path.suffix.lower() != ".vhdr":
            raise SettingError("path", "the name of a BrainVision file ends in .vhdr.")
        if any(text.count(",") != 1 or not text.isprintable() for text in self.markers.values()):
            raise SettingError("markers", "each should be a type, a comma and a description.")
        self._table = {code_in("markers", label): text for label, text in self.markers.items()}
        super().describe()

    def marker(self, code: int) -> str | None:
        usual = {"name": super().marker(code), "number": f"Stimulus,S{code:3}"}
        return self._table.get(code) or usual.get(self.others)

    def start(self) -> None:
        header = self.dated_path().with_suffix(".vhdr")
        if earlier := [part for part in map(header.with_suffix, _PARTS) if part.exists()]:
            names = (header.with_stem(f"{header.stem}.earlier-{n}") for n in itertools.count(1))
            kept = _free_header(names)
            for part in earlier:
                _rename_part(part, kept.with_suffix(part.suffix))
            message = f"{header.name} was there already, and is now called {kept.name}."
            self.context.inform(message, code="file-renamed", file=str(kept))
        self.open_parts(header)


def _rename_part(old: Path, new: Path) -> None:
    """The header and the markers name the other parts, and must follow them."""
    if old.suffix == ".eeg":
        old.rename(new)
        return
    text = old.read_bytes()
    for suffix in _PARTS:
        before, after = (os.fsencode(f"File={path.stem}{suffix}") for path in (old, new))
        text = text.replace(before, after)
    new.write_bytes(text)
    old.unlink()


class OVEDFWriter(_BrainVision):
    """Write a signal's chunks end to end as EDF+, with the stimulations as annotations.

    EDF needs each channel's whole range first, so the file is written at the end of the run. Until
    then the data go to NAME.unfinished-1.vhdr, a BrainVision file that a killed run leaves behind.
    """

    signatures = (b"0       ",)

    def describe(self) -> None:
        if self.path.suffix.lower() != ".edf":
            raise SettingError("path", "the name of an EDF file ends in .edf.")
        super().describe()

    def start(self) -> None:
        self._target = path = self.dated_path()
        names = (path.with_name(f"{path.stem}.unfinished-{n}.vhdr") for n in itertools.count(1))
        self.open_parts(_free_header(names))

    def close(self) -> None:
        super().close()
        info, samples = self.epochs, np.fromfile(self._header.with_suffix(".eeg"), "<f4")
        if len(samples):
            data = samples.reshape(-1, len(info.channels)).T
            rename_existing(self._target, self.context)
            try:
                recording = Recording(data, info.rate, info.channels, self._written)
                convert(recording, self._target, overwrite=True)  # only an empty file can be there
            except InputError as error:
                raise InputError(f"{error} The data are kept in {self._header}.") from None
        else:
            message = f"no signal came, so {self._target} was not written."
            self.context.warn(message, code="no-signal", file=str(self._target))
        for suffix in _PARTS:
            self._header.with_suffix(suffix).unlink()
