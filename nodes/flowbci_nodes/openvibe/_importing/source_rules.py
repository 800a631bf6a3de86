"""The rules for the boxes that bring data in, and those that send it out."""

from __future__ import annotations

import itertools
from collections import Counter
from pathlib import Path
from typing import Any

from flowbci import Epochs, Event, Events, InputError, Signal
from flowbci_nodes.openvibe._base import Window, follows
from flowbci_nodes.openvibe._importing.box import DATA_KINDS, USUAL_CHUNK, Box, MissingInput
from flowbci_nodes.openvibe._importing.builder import MARKERS, Flow
from flowbci_nodes.openvibe._readers import CSVLayout, read_any
from flowbci_nodes.openvibe._xml import is_file, small_text

_CHUNKS_TO_SEE = 50
_TRAINERS = ("F3DAE8A8 3B444154", "51DB0D64 2109714E", "2EC14CC0 428C48BD", "27542F6E 14AA3548")


def _set_driver_outputs(box: Box, name: str, chunk: int | None) -> None:
    for number in box.of_kind("outputs", "signal")[:1]:
        box.outputs[number] = Flow(f"{name}.signal", Signal, chunk)
    for number in box.of_kind("outputs", "stimulations")[:1]:
        box.outputs[number] = Flow(f"{name}.events", Events)


def acquisition_client(box: Box) -> None:
    params = {"address": f"{box.text(0) or 'localhost'}:{box.integer(1)}", "all_channels": True}
    params |= {"as_sent": True, "block": USUAL_CHUNK}
    _set_driver_outputs(box, box.add("AcquisitionClient", params), None)


def time_signal(box: Box) -> None:
    _set_driver_outputs(box, box.add("OVTimeSignal", {"rate": box.value(0, int)}), box.integer(1))


def sinus(box: Box) -> None:
    params = {"count": box.value(0, int), "rate": box.value(1, int)}
    _set_driver_outputs(box, box.add("OVSinusOscillator", params), box.integer(2))


def noise(box: Box) -> None:
    params = {"count": box.value(0, int), "rate": box.value(1, int), "seed": box.index}
    params["gaussian"] = "gauss" in box.text(3, "").lower()
    box.note("its noise is the same in every run, unless you change its 'seed'.")
    _set_driver_outputs(box, box.add("OVNoise", params), box.integer(2))


def gdf_reader(box: Box) -> None:
    if box.flag(2, "false"):
        box.note("it does not subtract each channel's minimum, as this box was set to.")
    file_reader(box, samples=box.integer(1, "32"))


def old_csv_reader(box: Box) -> None:
    params = {"separator": box.text(1)[:1] or ";", "ignore_times": box.flag(2)}
    file_reader(box, **params, samples=max(1, box.integer(3, "32")))


def file_reader(box: Box, **params: Any) -> None:
    path, named = box.file(0)
    kinds = [port.kind for port in box.stored.outputs]
    data, marks = box.of_kind("outputs", *DATA_KINDS), box.of_kind("outputs", "stimulations")
    chunks = _first_chunks(path, kinds[data[0]], params) if data else []
    is_steady = all(follows(b.start, a.end, 1e3) for a, b in itertools.pairwise(chunks))
    is_plain = [kinds[n] for n in data] == ["signal"] and len(marks) < 2 and is_steady
    # A scenario that trains is about EEG, and `train` needs a recording.
    has_trainer = any(other.kind in _TRAINERS for other in box.context.scenario.boxes)
    # A table may hold anything, and the readers of recordings would judge its columns as EEG.
    if box.is_only_source and is_plain and (path.suffix.lower() in (".ov", ".gdf") or has_trainer):
        settings = {"path": named, "all_channels": True, "hints": {"eeg": "*"}}
        name = box.add("RecordingFile", settings)
        box.note("the run ends with this file.")
        _set_driver_outputs(box, name, chunks[0].data.shape[1] if chunks else params.get("samples"))
        return
    seen, name = Counter[str](), ""
    for number in [*data, *marks]:
        seen[kind := kinds[number]] += 1
        if not name or path.suffix.lower() == ".ov":
            stream = {"stream": seen[kind]} if seen[kind] > 1 else {}
            name = box.add("OVFileReader", {"path": named, "kind": kind} | stream | params)
        is_flat = kind == "vector" or (kind == "matrix" and _is_flat(path))
        flow = Flow(f"{name}.epochs", Epochs, is_flat=is_flat)
        box.outputs[number] = flow if number in data else Flow(f"{name}.events", Events)


def _first_chunks(path: Path, kind: Any, params: dict[str, Any]) -> list[Window]:
    try:
        items = read_any(path, CSVLayout(kind, **params))
        chunks = (item[1] for item in items if not isinstance(item, Event))
        return list(itertools.islice(chunks, _CHUNKS_TO_SEE))
    except (InputError, OSError):  # checking the graph says what is wrong with the file
        return []


def _is_flat(path: Path) -> bool:
    if not is_file(path):
        return False
    with path.open("rb") as file:
        return file.read(40).partition(b",")[0].partition(b"Time:")[2].isdigit()


def keyboard(box: Box) -> None:
    path, keys = box.find(box.text(0)), {}
    if is_file(path):
        box.context.files.append(path)
        rows = map(str.split, small_text(path).splitlines())
        for key, press, *_ in (words for words in rows if len(words) > 1):
            keys[key.lower()] = press if press.startswith("OVTK") else _code(press)
    if not keys:
        keys = {key: f"OVTK_StimulationId_Label_{n:02X}" for n, key in enumerate("azertyuiop", 1)}
        box.warn(f"there is no key file {path}. Check the keys that it was given instead.")
    box.note("a key's release sends nothing. The keys' markers join the driver's events.")
    box.add("Keyboard", {"keys": keys})
    box.output(box.chain(Flow(MARKERS, Events), "FilterEvents", {"keep": sorted({*keys.values()})}))


def _code(word: str) -> str:
    try:
        return str(int(word, 0))
    except ValueError:
        raise InputError("its key file has a line that is not a key and two codes.") from None


def _writer_inputs(box: Box) -> tuple[str, dict[str, Any]]:
    """The layout of a writer's file, by the type of its first input, and its links."""
    kind = box.stored.inputs[0].kind if box.inputs else "other"
    if kind == "stimulations":
        return kind, {"events": box.require(0)}
    chunks = box.chunks(box.require(0))
    kind = "vector" if kind == "matrix" and chunks.is_flat else kind
    return kind, {"epochs": chunks, "events": box.events(1)}


def csv_writer(box: Box) -> None:
    kind, inputs = _writer_inputs(box)
    params = {"path": box.target(0), "kind": kind, "decimals": box.integer(1, "10")}
    flags = {"append": box.flag(2, ""), "last_only": box.flag(3, "") and kind != "signal"}
    box.add("OVCSVWriter", params | {key: True for key in flags if flags[key]}, **inputs)


def old_csv_writer(box: Box) -> None:
    kind, inputs = _writer_inputs(box)
    decimals = next((text for n in (2, 3, 4) if (text := box.text(n, "")).isdecimal()), "10")
    params = {"path": box.target(0), "kind": kind, "separator": box.text(1)[:1] or ";"}
    box.add("OVOldCSVWriter", params | {"decimals": int(decimals)}, **inputs)


def stream_writer(box: Box) -> None:
    data = [number for number in box.of_kind("inputs", *DATA_KINDS) if box.input(number)]
    marks = list(filter(None, map(box.events, box.of_kind("inputs", "stimulations"))))
    if not (data or marks):
        raise MissingInput
    kinds = [box.stored.inputs[number].kind for number in data]
    params = {"path": box.target(0), "kinds": kinds}
    box.add("OVStreamWriter", params, epochs=box.all_chunks(data), events=marks)


def gdf_writer(box: Box) -> None:
    box.add(
        "OVGDFWriter",
        {"path": box.target(0)},
        epochs=box.chunks(box.require(1)),
        events=box.events(2),
    )


def edf_writer(box: Box) -> None:
    box.note(
        "the subject's details are left out. Until the run ends, the data are in a BrainVision "
        "file beside the EDF file, so that a crash loses nothing."
    )
    chunks = box.chunks(box.require(1))
    box.add("OVEDFWriter", {"path": _target(box, ".edf")}, epochs=chunks, events=box.events(2))


def brainvision_writer(box: Box) -> None:
    markers = {}
    if box.text(1, "") and is_file(path := box.find(box.text(1))):
        box.context.files.append(path)
        rows = (line.split(",") for line in small_text(path).splitlines() if line[:1] != ";")
        markers = {row[2].strip(): ",".join(row[:2]) for row in rows if len(row) == 3}
    elif box.text(1, ""):
        box.warn(f"there is no dictionary {box.text(1)}. Give its 'markers' by hand.")
    box.note("each marker is on its own sample, where OpenViBE puts it one sample early.")
    _brainvision(box, markers=markers, others="name" if box.flag(2, "true") else "none")


def gipsa_brainvision_writer(box: Box) -> None:
    if "float" not in box.text(1, "float").lower():
        box.note("it writes 32-bit floats, so that no value is rounded or cut off.")
    _brainvision(box, others="number")


def _brainvision(box: Box, **params: Any) -> None:
    params["path"], chunks = _target(box, ".vhdr"), box.chunks(box.require(0))
    box.add("OVBrainVisionWriter", params, epochs=chunks, events=box.events(1))


def _target(box: Box, suffix: str) -> Any:
    if (text := box.text(0, fix=False)) and not text.lower().endswith(suffix):
        box.values[0] = box.values[0].strip() + suffix
    return box.target(0)
