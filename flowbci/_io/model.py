"""The model file: one zip of JSON and arrays, with no pickle in it."""

from __future__ import annotations

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from flowbci._errors import InputError, Remedy, counted, explain
from flowbci._flow.chunks import Array
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.recording import Recording
from flowbci._flow.verdict import CalibrationVerdict
from flowbci._io import earlier_fingerprints as earlier
from flowbci._io.files import replace_atomically
from flowbci._io.fingerprint import Derivation, is_in

FORMAT_VERSION = 1
MOST_UNPACKED_BYTES = 2**30
_MOST_INDEX_BYTES = 2**25
_INDEX = "model.json"
_DAMAGE = zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, ValueError, RuntimeError
_RETRAIN = Remedy("Restore it from a copy, or make it again with {}.", "train")


class _Stored(BaseModel, defer_build=True):
    """Its checks are built on first use, since a run may have no model."""


class NodeSettings(_Stored):
    """A node as it was in training: its type, its settings and where its inputs came from."""

    type: str
    params: dict[str, Any]
    inputs: dict[str, list[str]]
    #: For a node from a file of the user's own, a digest of that file and its helpers.
    code: str = ""
    #: For a node of the user's own, the installed type that can run it without its code, if any.
    runs_as: str = ""


class StoredGraph(_Stored):
    """A graph file's content, the folder that its paths start from, and its groups by type."""

    content: dict[str, Any]
    folder: str = ""
    groups: dict[str, StoredGraph] = {}


class TrainingRecording(_Stored):
    name: str
    simulated: bool
    fingerprint: list[Derivation] = []
    #: What its markers were corrected by, if that is known. Earlier versions corrected none.
    delay: float | None = 0.0
    #: What earlier versions stored instead. They need the key, even if it is empty.
    trail: dict[str, Annotated[str, Field(pattern=r"^([0-9a-f]{8})*$")]] = {}


class TrainedSignal(_Stored):
    """What a driver gave in training."""

    rate: float
    channels: list[str]


class Pool(TrainedSignal):
    """The people that a model has learned from, and the signal that theirs were brought to."""

    people: int
    #: Whether it has learned from nobody else, and whether it then takes any cap and rate.
    is_alone: bool
    takes_any_cap: bool


class Origin(_Stored):
    """What a model was trained with, and on. The models of flowbci 0.1 have none of this."""

    graph: StoredGraph
    #: The name of the bundled graph that it was, if any.
    bundled: str = ""
    set: dict[str, Any] = {}
    recordings: list[TrainingRecording] = []
    label_mask: LabelMask = Field(LabelMask(), alias="blindfold")
    followers: dict[str, TrainedSignal] = {}
    pool: Pool | None = None


class _Index(_Stored):
    flowbci_model: int
    written_by: str
    graph: str
    rate: float
    channels: list[str]
    settings: dict[str, NodeSettings]
    values: dict[str, dict[str, Any]]
    arrays: dict[str, dict[str, str]]
    notes: dict[str, str]
    summary: str
    trained_on: list[Annotated[str, Field(pattern=r"^([0-9a-f]*=[0-9a-f]{64} ?)*$")]]
    origin: Origin | None = None
    #: By node and setting: the name of an embedded file, and the member that holds it.
    files: dict[str, dict[str, tuple[str, str]]] = {}
    #: The shape of each array, by its member. Models of flowbci 0.2 and earlier lack it.
    shapes: dict[str, tuple[int, ...]] = {}
    methods: str = ""
    calibration: CalibrationVerdict | None = None


@dataclass(frozen=True, kw_only=True)
class Details:
    """What the engine keeps with a model, beyond its public attributes."""

    settings: Mapping[str, NodeSettings]
    origin: Origin | None = None
    #: From flowbci 0.1, a fingerprint of each training recording.
    trained_on: tuple[str, ...] = ()
    #: By node and setting: the name and the content of each embedded file.
    embedded: Mapping[str, Mapping[str, tuple[str, bytes]]] = field(default_factory=dict)
    #: The files that training read, and the one that the model was loaded from.
    made_from: tuple[Path, ...] = ()
    file: Path | None = None
    #: What messages call the model.
    title: str = "the model"

    @property
    def pool(self) -> Pool | None:
        return self.origin.pool if self.origin else None

    def has_seen(self, recording: Recording) -> bool:
        if self.origin:
            seen = self.origin.recordings
            trails, fingerprints = [one.trail for one in seen], [one.fingerprint for one in seen]
            return is_in(recording, fingerprints) or earlier.overlaps(recording, trails)
        mark = earlier.fingerprint(recording)
        return any(earlier.are_alike(mark, known) for known in self.trained_on)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """What training learned, with all that it depends on.

    Attributes
    ----------
    graph : str
        The title of the graph that it was trained with. `graph_of` gives the graph itself.
    rate, channels : float, tuple of str
        Those of the signal in training.
    learned, notes : dict
        By fitted node, its values, and its line of the training report.
    summary : str
        The figures on trials that were held out in training, if there are any.
    methods : str
        How it was trained, in a paragraph for a paper. The models of earlier releases have none.
    calibration : CalibrationVerdict or None
        The verdict on its recordings. A pool and the models of earlier releases have none.
    """

    graph: str
    rate: float
    channels: tuple[str, ...]
    learned: Mapping[str, Mapping[str, Any]]
    notes: Mapping[str, str]
    summary: str = ""
    methods: str = ""
    calibration: CalibrationVerdict | None = None
    _details: Details

    def __repr__(self) -> str:
        size = f"{counted(len(self.channels), 'channel')} at {self.rate:g} Hz"
        return f"<Model of '{self.graph}': {size}; fitted {', '.join(self.learned)}>"

    @property
    def recordings(self) -> tuple[str, ...]:
        """The names of the recordings that it was trained on, if it has kept them."""
        origin = self._details.origin
        return tuple(recording.name for recording in origin.recordings) if origin else ()

    @property
    def path(self) -> Path | None:
        """The file that it was loaded from, if any."""
        return self._details.file

    @property
    def is_simulated(self) -> bool:
        """Whether it was trained on simulated signal."""
        if origin := self._details.origin:
            return any(recording.simulated for recording in origin.recordings)
        return False  # the models of flowbci 0.1 do not say

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model. A file that is already there is replaced only by a whole one.

        Parameters
        ----------
        path : str or Path
            Any file but one that training read.
        """
        from flowbci import __version__

        members: dict[str, bytes] = {}
        shapes: dict[str, tuple[int, ...]] = {}
        values: dict[str, dict[str, Any]] = {node: {} for node in self.learned}
        arrays: dict[str, dict[str, str]] = {node: {} for node in self.learned}
        for node, learned in self.learned.items():
            for name, value in learned.items():
                if isinstance(value, np.ndarray):
                    buffer = io.BytesIO()
                    np.save(buffer, value, allow_pickle=False)
                    arrays[node][name] = f"arrays/{len(members)}.npy"
                    members[arrays[node][name]] = buffer.getvalue()
                    shapes[arrays[node][name]] = value.shape
                else:
                    values[node][name] = value
        files: dict[str, dict[str, tuple[str, str]]] = {node: {} for node in self._details.embedded}
        for node, embedded in self._details.embedded.items():
            for setting, (name, content) in embedded.items():
                files[node][setting] = name, f"files/{len(members)}"
                members[f"files/{len(members)}"] = content
        index = _Index(
            flowbci_model=FORMAT_VERSION,
            written_by=f"flowbci {__version__}",
            graph=self.graph,
            rate=self.rate,
            channels=list(self.channels),
            settings=dict(self._details.settings),
            values=values,
            arrays=arrays,
            notes=dict(self.notes),
            summary=self.summary,
            methods=self.methods,
            calibration=self.calibration,
            trained_on=list(self._details.trained_on),
            origin=self._details.origin,
            files=files,
            shapes=shapes,
        )
        text = json.dumps(index.model_dump(by_alias=True), indent=1)
        with (
            replace_atomically(Path(path), self._details.made_from) as file,
            zipfile.ZipFile(file, "w") as archive,
        ):
            for name, content in ({_INDEX: text.encode()} | members).items():
                # A bare ZipInfo has a fixed date, so the same training gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model file. This runs no code from it.

        Parameters
        ----------
        path : str or Path
            A file that `save` wrote, in this version or an earlier one.

        Returns
        -------
        Model
            What it holds.
        """
        path = Path(path)
        if not path.is_file():
            raise InputError(
                f"there is no model file {path}.",
                remedy=Remedy("Check the path, or make one with {}.", "train"),
            )
        try:
            with zipfile.ZipFile(path) as archive:
                index = _read_index(archive, path)
                learned = {node: dict(values) for node, values in index.values.items()}
                for node, members in index.arrays.items():
                    learned[node] |= {
                        key: _read_array(archive, member, index.shapes.get(member))
                        for key, member in members.items()
                    }
                embedded = {
                    node: {key: (name, archive.read(m)) for key, (name, m) in files.items()}
                    for node, files in index.files.items()
                }
        except InputError:
            raise
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise InputError(f"{path} is damaged: '{place}' is wrong.", remedy=_RETRAIN) from None
        except _DAMAGE as error:
            raise InputError(
                f"{path} is cut short, damaged or not a flowbci model ({explain(error)}).",
                remedy=_RETRAIN,
            ) from None
        return cls(
            graph=index.graph,
            rate=index.rate,
            channels=tuple(index.channels),
            learned=learned,
            notes=index.notes,
            summary=index.summary,
            methods=index.methods,
            calibration=index.calibration,
            _details=Details(
                settings=index.settings,
                origin=index.origin,
                trained_on=tuple(index.trained_on),
                embedded=embedded,
                file=path.absolute(),
                title=f"the model {path}",
            ),
        )


def details(model: Model) -> Details:
    return model._details


def trained_delay(model: Model) -> float | None:
    """What the markers of its latest real calibration were corrected by, if that is known."""
    if not (origin := details(model).origin):
        return 0.0
    own = origin.recordings[-1:] if not (origin.pool and origin.pool.is_alone) else []
    return next((one.delay for one in own if not one.simulated), None)


def trained_signals(model: Model) -> dict[str, TrainedSignal]:
    """What each driver must give, as in training. The one that gives the clock is under ""."""
    pool, origin = details(model).pool, details(model).origin
    if pool and pool.is_alone and pool.takes_any_cap:
        return {}
    first = TrainedSignal(rate=model.rate, channels=list(model.channels))
    return {"": first, **(origin.followers if origin else {})}


def storable(value: Any) -> Any:
    """`value` as a model file would give it back, so that a fresh model acts like a loaded one."""
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise TypeError("an array of Python objects cannot be stored")
        stored = np.array(value, order="C")
        stored.setflags(write=False)
        return stored
    return json.loads(json.dumps(value, default=_plain_number))


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(
        f"a {type(value).__name__} cannot be stored; a Learned value is one array, or plain "
        "numbers, text, lists and dicts"
    )


def _read_index(archive: zipfile.ZipFile, path: Path) -> _Index:
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MOST_UNPACKED_BYTES or archive.getinfo(_INDEX).file_size > _MOST_INDEX_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked / 2**20:.0f} MiB, but a model may hold at most "
            f"{MOST_UNPACKED_BYTES // 2**20} MiB, {_MOST_INDEX_BYTES // 2**20} MiB of it JSON."
        )
    content = json.loads(archive.read(_INDEX))
    version = content.get("flowbci_model") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has model format {version}, and this flowbci reads up to {FORMAT_VERSION}. "
            "Upgrade flowbci."
        )
    return _Index.model_validate(content)


def _read_array(archive: zipfile.ZipFile, member: str, stated: tuple[int, ...] | None) -> Array:
    # np.load would allocate whatever the header claims before it finds that the data is missing.
    content = archive.read(member)
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError(f"{member} is not a plain array")
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != len(content) - file.tell():
        raise ValueError(f"{member} is not a plain array of the size that it claims")
    if stated not in (None, shape):
        raise ValueError(f"{member} has the shape {shape}, but was saved with {stated}")
    values = np.frombuffer(content, dtype, offset=file.tell())
    return storable(values.reshape(shape, order="F" if is_fortran else "C"))
