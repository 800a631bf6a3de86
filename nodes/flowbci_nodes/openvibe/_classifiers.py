"""OpenViBE's classifier, and its trainers."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Literal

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
from flowbci_nodes.openvibe._base import errors_in_setting
from flowbci_nodes.openvibe._classifier_files import classifier_text, read_classifier
from flowbci_nodes.openvibe._models import (
    Decision,
    Discriminant,
    Kernel,
    Model,
    Native,
    OneAgainstAll,
    Pairwise,
    SupportVectors,
    pairs_of,
)
from flowbci_nodes.openvibe._trainer_base import Examples, _Trainer

_PLATT_FOLDS = 5


class OVClassifier(Node):
    """Classify each vector with an LDA, SVM or MLP from one of OpenViBE's files.

    The file may hold one classifier, one for each class against all others, or one for each pair.
    """

    features = Input(Features)
    labels = Commands(continuous=True, help="The winning class's stimulation, for each vector.")
    values = Output(
        Scores,
        help="Each class's discriminant, or the one distance of an old file. One against all gives "
        "the winner's two. An SVM or a pairwise classifier gives the probabilities.",
    )
    probabilities = Output(Scores)
    file: Path = Param(pretrained=True, help="The file that the Classifier trainer wrote.")
    classes: list[str] = Param([], help="Each class's stimulation, if the file does not name them.")

    def describe(self) -> tuple[EventsInfo, ScoresInfo, ScoresInfo]:
        with errors_in_setting("file"):
            self._model, named = read_classifier(self.file)
        if (width := self._model.width) != (found := len(self.features.names)):
            message = f"it was trained on {width} features, but {found} come here. Train it again."
            raise SettingError("file", message)
        size, count = (part.shape[1] for part in self._model.apply(np.zeros((0, width))))
        if len(labels := named or tuple(self.classes[:count])) != count:
            raise SettingError("classes", f"give a stimulation for each of the {count} classes.")
        scores = ScoresInfo(classes=labels, step=self.features.step)
        names = ("winner", "others") if isinstance(self._model, OneAgainstAll) else labels
        values = scores.replace(classes=names if size > 1 else ("distance",))
        return EventsInfo(labels=labels), values, scores

    def process(self, features: Features) -> tuple[Events, Scores, Scores]:
        is_known = np.isfinite(features.data).all(axis=1, keepdims=True)
        classes = self.probabilities.classes
        with np.errstate(all="ignore"):
            result = self._model.apply(np.where(is_known, features.data, 0.0))
        values, probabilities = (np.where(is_known, part, np.nan) for part in result)
        rows = zip(features.times.tolist(), probabilities, strict=True)
        labels = (Event(t, classes[row.argmax()]) for t, row in rows if np.isfinite(row).all())
        return Events(labels), features.as_scores(values), features.as_scores(probabilities)


class _ClassifierTrainer(_Trainer):
    classes: list[str] = Param(min_length=2, help="The stimulation of each class.")
    strategy: Literal["native", "one against all", "pairwise"] = Param(
        "native", help="Train one classifier, one for each class, or one for each pair of classes."
    )
    decision: Decision = Param(
        "pkpd", help="How the pairs' results are combined: OpenViBE's PKPD, Voting or HT."
    )
    balance: bool = Param(False, help="Whether every class weighs the same.")

    def describe(self) -> EventsInfo:
        sizes = {math.prod(info.shape) for info in self.examples}
        if len(self.examples) != len(self.classes) or len(sizes) > 1:
            raise SettingError("examples", "each class needs one link, and all of the same size.")
        return super().describe()

    def summary(self, chunks: Array) -> Array:
        return chunks.reshape(len(chunks), math.prod(chunks.shape[1:]))

    def table(self, examples: list[Examples]) -> tuple[Array, Array, Array]:
        """All the vectors, with the class and the weight of each. The mean weight is 1."""
        counts = np.array([len(members.rows) for members in examples])
        members = np.repeat(range(len(counts)), counts)
        weights = counts.mean() / counts if self.balance else np.ones(len(counts))
        return np.concatenate([members.rows for members in examples]), members, weights[members]

    def contests(self, members: Array, is_pairwise: bool) -> list[list[Array]]:
        """For each classifier of two sides, which of the vectors are on each side."""
        if is_pairwise:
            return [[members == a, members == b] for a, b in pairs_of(len(self.classes))]
        return [[members == n, members != n] for n in range(len(self.classes))]

    def text_of(self, parts: list[Native], sizes: Array) -> str:
        models: dict[str, Model] = {
            "native": parts[0],
            "one against all": OneAgainstAll(parts),
            "pairwise": Pairwise(parts, self.decision, sizes),
        }
        return classifier_text(models[self.strategy], self.classes)


class OVClassifierTrainer(_ClassifierTrainer):
    """Train an LDA as OpenViBE does, on the covariance of all vectors, and write its file."""

    shrinkage: float | None = Param(0.0, ge=0, le=1, help="From 0 to 1, or null for Ledoit-Wolf.")
    diagonal: bool = Param(False, help="Whether only the covariance's diagonal is used.")

    def learn(self, examples: list[Examples]) -> Array:
        """Each row is weights and a bias. With several classifiers, its side's weight follows."""
        rows, members, weights = self.table(examples)
        if self.strategy == "native":
            return self._lda(rows, weights, [members == n for n in range(len(examples))])
        contests = self.contests(members, self.strategy == "pairwise")
        sizes = [weights[side].sum().round() for sides in contests for side in sides]
        parts = [self._lda(rows, weights, sides) for sides in contests]
        return np.column_stack([np.vstack(parts), sizes])

    def file_text(self) -> str:
        if self.strategy == "native":
            model = Discriminant(self.matrix[:, :-1], self.matrix[:, -1])
            return classifier_text(model, self.classes)
        twos = self.matrix.reshape(-1, 2, self.matrix.shape[1])
        # The first pairs set the first class against each of the others.
        sizes = np.append(twos[0, 0, -1], twos[: len(self.classes) - 1, 1, -1])
        return self.text_of([Discriminant(two[:, :-2], two[:, -2]) for two in twos], sizes)

    def _lda(self, rows: Array, weights: Array, sides: list[Array]) -> Array:
        from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

        used = np.any(sides, axis=0)
        shares = np.array([weights[side].sum() for side in sides]) / weights[used].sum()
        means = np.array([np.average(rows[side], 0, weights[side]) for side in sides])
        covariance = np.atleast_2d(np.cov(rows[used].T, aweights=weights[used], bias=True))
        shrinkage = ledoit_wolf_shrinkage(rows[used]) if self.shrinkage is None else self.shrinkage
        covariance = shrunk_covariance(covariance, shrinkage)
        values, vectors = np.linalg.eigh(
            np.diag(covariance.diagonal()) if self.diagonal else covariance
        )
        is_large = values > 1e-5 * values.max()
        values[is_large] = 1 / values[is_large]
        slopes = means @ (vectors * values) @ vectors.T
        return np.column_stack([slopes, np.log(shares) - (means * slopes).sum(axis=1) / 2])


class OVSVMTrainer(_ClassifierTrainer):
    """Train a support vector machine with LIBSVM, as OpenViBE does, and write its file."""

    kernel: Kernel = Param("linear", help="The kernel.")
    cost: float = Param(1.0, gt=0, help="The price of a vector on the wrong side, called C.")
    nu: float | None = Param(None, gt=0, le=1, help="If set, it takes the place of the cost.")
    gamma: float = Param(0.0, ge=0, help="The kernel's scale. 0 is 1 over the number of features.")
    degree: int = Param(3, ge=0, le=100, help="The degree of the polynomial kernel.")
    coef0: float = Param(0.0, help="The constant in the polynomial and the sigmoid kernels.")

    def learn(self, examples: list[Examples]) -> Array:
        """A row for each vector: its class, its features, and its coefficient in each machine.

        The machines' three rows of terms come first.
        """
        rows, members, weights = self.table(examples)
        contests = self.contests(members, self.strategy != "one against all")
        columns = [self._machine(rows, weights, *sides) for sides in contests]
        vectors = np.pad(np.column_stack([members, rows]), ((3, 0), (0, 0)))
        return np.column_stack([vectors, *columns])

    def file_text(self) -> str:
        members, count = self.matrix[3:, 0].astype(int), len(self.classes)
        contests = self.contests(members, self.strategy != "one against all")
        vectors, columns = self.matrix[3:, 1 : -len(contests)], self.matrix[:, -len(contests) :]
        kernel = self.kernel, self.degree, self.gamma or 1 / vectors.shape[1], self.coef0

        def model(sides: Array, machines: Array, classes: int) -> Native:
            kept = np.flatnonzero(machines[3:].any(axis=1))
            kept = kept[np.argsort(sides[kept], kind="stable")]
            arrays = vectors[kept], sides[kept], machines[3:][kept], machines[:3]
            return SupportVectors(*kernel, *arrays, list(range(classes)))

        parts = [model(second * 1, columns[:, [n]], 2) for n, (_, second) in enumerate(contests)]
        if self.strategy == "native":
            parts = [model(members, columns, count)]
        return self.text_of(parts, np.ones(count) if self.balance else np.bincount(members))

    def _machine(self, rows: Array, weights: Array, first: Array, second: Array) -> Array:
        from sklearn.calibration import CalibratedClassifierCV
        from sklearn.svm import SVC, NuSVC

        machine = NuSVC(nu=self.nu) if self.nu else SVC(C=self.cost)
        kernel = "poly" if self.kernel == "polynomial" else self.kernel
        gamma = self.gamma or 1 / rows.shape[1]
        machine.set_params(kernel=kernel, degree=self.degree, gamma=gamma, coef0=self.coef0)
        used, folds = first | second, int(min(_PLATT_FOLDS, first.sum(), second.sum()))
        calibrated = CalibratedClassifierCV(machine, cv=folds, ensemble=False)
        try:
            calibrated.fit(rows[used], first[used], sample_weight=weights[used])
        except ValueError as error:
            raise SettingError("nu" if self.nu else "kernel", f"LIBSVM says: {error}") from None
        (fitted,) = calibrated.calibrated_classifiers_
        machine, (sigmoid,), coefficients = (
            fitted.estimator,
            fitted.calibrators,
            np.zeros(len(rows)),
        )
        coefficients[np.flatnonzero(used)[machine.support_]] = machine.dual_coef_[0]
        return np.append([-machine.intercept_[0], sigmoid.a_, sigmoid.b_], coefficients)
