"""What OpenViBE's trainers share."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Adaptive,
    Array,
    Epochs,
    Event,
    Events,
    EventsInfo,
    Input,
    Inputs,
    Learned,
    Output,
    OutputFile,
    Param,
    SettingError,
    stimulation_name,
)
from flowbci_nodes._settings.patterns import is_same
from flowbci_nodes.openvibe._writer_base import check_replaceable, rename_existing

_COMPLETED = stimulation_name(33287)
_SIGNATURES = (b"<OpenViBE-Classifier", b"<OpenViBE-SettingsOverride", b"[")


class Examples(NamedTuple):
    """What a trainer has kept of some chunks, with their times."""

    rows: Array
    starts: Array
    ends: Array

    def until(self, time: float) -> Examples:
        return Examples(*(part[self.ends <= time + TIME_TOLERANCE] for part in self))


class _Trainer(Adaptive):
    """Trains in `train`, or as OpenViBE does in a run with no model. A run writes its file."""

    examples = Inputs(Epochs, help="One link for each class, in the order of their numbers.")
    events = Input(Events, optional=True, help="These bring the trigger.")
    out = Output(Events, help="OVTK_StimulationId_TrainCompleted, once the file is written.")
    file: Path = Param(writes=True, help="The file to write. An earlier one is kept beside it.")
    trigger: str = Param(
        "OVTK_StimulationId_Train", help="When to train. If it never comes, the run's end does."
    )

    matrix: Array = Learned()

    def summary(self, chunks: Array) -> Array:
        """What to keep of (chunks, rows, columns)."""
        raise NotImplementedError

    def learn(self, classes: list[Examples]) -> Array:
        raise NotImplementedError

    def file_text(self) -> str:
        raise NotImplementedError

    @property
    def runs_untrained(self) -> bool:
        return True

    def describe(self) -> EventsInfo:
        check_replaceable("file", self.file, _SIGNATURES)
        return EventsInfo(labels=(_COMPLETED,))

    def fit(self, examples: list[tuple[Epochs, ...]], events: list[Events]) -> str:
        by_class = zip(*examples, strict=True)
        return self._learn([list(map(self._summarise, parts)) for parts in by_class])

    def start(self) -> None:
        self._has_model, self._has_written = self.matrix is not None, False
        self._seen = [[self._summarise(Epochs.empty(info))] for info in self.examples]

    def process(self, examples: tuple[Epochs, ...], events: Events) -> Events:
        for seen, batch in zip(self._seen, examples, strict=True):
            if batch and not self._has_model:
                seen.append(self._summarise(batch))
        triggers = [event.time for event in events if is_same(event.label, self.trigger)]
        for time in triggers:
            self._write(time)
        return Events(Event(time, _COMPLETED) for time in triggers)

    def close(self) -> None:
        if not self._has_written and (self._has_model or any(len(s) > 1 for s in self._seen)):
            self._write(math.inf)
        elif not self._has_written:
            message = f"no example came, so {self.file} was not written."
            self.context.warn(message, code="no-examples", file=str(self.file))

    def _summarise(self, batch: Epochs) -> Examples:
        batch = batch.select(np.flatnonzero(np.isfinite(batch.data).all(axis=(1, 2))))
        return Examples(self.summary(batch.data), batch.starts, batch.times)

    def _learn(self, parts: list[list[Examples]]) -> str:
        classes = [Examples(*map(np.concatenate, zip(*seen, strict=True))) for seen in parts]
        counts = " and ".join(str(len(examples.rows)) for examples in classes)
        if min(len(examples.rows) for examples in classes) < 2:
            raise SettingError(
                "examples",
                f"the classes have {counts} examples. Check that the recording has the "
                "stimulations that the epoching cuts at.",
            )
        self.matrix = self.learn(classes)
        return f"trained on {counts} examples"

    def _write(self, until: float) -> None:
        self._has_written, how = True, "took the model's training"
        if not self._has_model:
            how = self._learn([[part.until(until) for part in seen] for seen in self._seen])
        rename_existing(self.file, self.context)
        with OutputFile(self.file).open() as file:
            file.write(self.file_text().encode())
        self.context.inform(
            f"{how}, and wrote {self.file}.", code="file-written", file=str(self.file)
        )
