"""OpenViBE's classifier, and its trainer."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from flowbci import (
    Array,
    Commands,
    Event,
    Events,
    EventsInfo,
    Features,
    Input,
    Node,
    Output,
    Param,
    Scores,
    ScoresInfo,
    SettingError,
)
from flowbci_nodes.classifiers._base import softmax
from flowbci_nodes.openvibe._base import errors_in_setting
from flowbci_nodes.openvibe._trained_files import (
    Discriminant,
    discriminant_text,
    read_discriminant,
)
from flowbci_nodes.openvibe._trainer_base import Examples, _Trainer


class OVClassifier(Node):
    """Classify each vector with an LDA from one of OpenViBE's files, with no training here."""

    features = Input(Features)
    labels = Commands(continuous=True, help="The winning class's stimulation, for each vector.")
    values = Output(Scores, help="Each class's discriminant, or the one distance of an old file.")
    probabilities = Output(Scores)
    file: Path = Param(pretrained=True, help="The file that the Classifier trainer wrote.")
    classes: list[str] = Param([], help="Each class's stimulation, if the file does not name them.")

    def describe(self) -> tuple[EventsInfo, ScoresInfo, ScoresInfo]:
        with errors_in_setting("file"):
            self._model = model = read_discriminant(self.file)
        (count, width), found = model.weights.shape, len(self.features.names)
        if width != found:
            message = f"it was trained on {width} features, but {found} come here. Train it again."
            raise SettingError("file", message)
        if len(labels := model.labels or tuple(self.classes[:count])) != count:
            raise SettingError("classes", f"give a stimulation for each of the {count} classes.")
        scores = ScoresInfo(classes=labels, step=self.features.step)
        values = scores if model.lone_bias is None else scores.replace(classes=("distance",))
        return EventsInfo(labels=labels), values, scores

    def process(self, features: Features) -> tuple[Events, Scores, Scores]:
        model, classes = self._model, self.probabilities.classes
        with np.errstate(invalid="ignore"):
            values = evidence = features.data @ model.weights.T + model.biases
            if model.lone_bias is not None:
                values = evidence[:, 1:] - model.biases[1] + model.lone_bias
            probabilities = softmax(evidence)
        rows = zip(features.times.tolist(), evidence, strict=True)
        labels = (Event(t, classes[row.argmax()]) for t, row in rows if np.isfinite(row).all())
        return Events(labels), features.as_scores(values), features.as_scores(probabilities)


class OVClassifierTrainer(_Trainer):
    """Train an LDA as OpenViBE does, on the covariance of all vectors, and write its file."""

    classes: list[str] = Param(min_length=2, help="The stimulation of each class.")
    shrinkage: float | None = Param(0.0, ge=0, le=1, help="From 0 to 1, or null for Ledoit-Wolf.")
    diagonal: bool = Param(False, help="Whether only the covariance's diagonal is used.")
    balance: bool = Param(False, help="Whether every class weighs the same.")

    def describe(self) -> EventsInfo:
        sizes = {math.prod(info.shape) for info in self.examples}
        if len(self.examples) != len(self.classes) or len(sizes) > 1:
            raise SettingError("examples", "each class needs one link, and all of the same size.")
        return super().describe()

    def summary(self, chunks: Array) -> Array:
        return chunks.reshape(len(chunks), math.prod(chunks.shape[1:]))

    def learn(self, examples: list[Examples]) -> Array:
        from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

        classes = [members.rows for members in examples]
        counts, rows = np.array(list(map(len, classes))), np.concatenate(classes)
        shares = np.full(len(counts), 1 / len(counts)) if self.balance else counts / counts.sum()
        weights = np.repeat(shares / counts, counts)
        covariance = np.atleast_2d(np.cov(rows.T, aweights=weights, bias=True))
        shrinkage = ledoit_wolf_shrinkage(rows) if self.shrinkage is None else self.shrinkage
        covariance = shrunk_covariance(covariance, shrinkage)
        values, vectors = np.linalg.eigh(
            np.diag(covariance.diagonal()) if self.diagonal else covariance
        )
        is_large = values > 1e-5 * values.max()
        values[is_large] = 1 / values[is_large]
        means = np.array([members.mean(axis=0) for members in classes])
        slopes = means @ (vectors * values) @ vectors.T
        return np.column_stack([slopes, np.log(shares) - (means * slopes).sum(axis=1) / 2])

    def file_text(self) -> str:
        model = Discriminant(self.matrix[:, :-1], self.matrix[:, -1], tuple(self.classes))
        return discriminant_text(model)
