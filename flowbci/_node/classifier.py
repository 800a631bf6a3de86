"""The base class of trainable classifiers."""

from __future__ import annotations

from collections import Counter

from flowbci._errors import SettingError
from flowbci._flow.chunks import Events, Features, Scores
from flowbci._flow.examples import Examples, label_windows
from flowbci._flow.infos import ScoresInfo
from flowbci._node.node import Node
from flowbci._node.params import Learned, Param
from flowbci._node.ports import Input, Labels, Output


class Classifier(Node):
    """A node that learns to score each class from labelled features.

    A subclass declares what it learns, and defines `learn` and `process`. The scores have a column
    for each of the `found_classes`.
    """

    features = Input(Features)
    labels = Labels()
    out = Output(Scores, help="A score for each class, for every window.")
    classes: list[str] = Param(
        [], help="The classes to tell apart. By default, every class in the training data is used."
    )
    offset: float = Param(
        0.0,
        ge=0,
        unit="s",
        help="Training skips the sliding windows that start within this time of a trial's start, "
        "which gives the user time to react. It is shortened if the trials are too brief for it.",
    )

    found_classes: list[str] = Learned()

    def describe(self) -> ScoresInfo:
        if len(self.classes) == 1 or len(set(self.classes)) < len(self.classes):
            raise SettingError(
                "classes", f"give two or more different classes, not {self.classes}."
            )
        classes = self.found_classes or self.classes
        return ScoresInfo(classes=tuple(classes), step=self.features.step)

    def fit(self, features: list[Features], labels: list[Events]) -> str:
        examples = label_windows(features, labels, self.classes, self.offset)
        counts = Counter(examples.labels.tolist())
        name, fewest = counts.most_common()[-1]
        if fewest < 2:
            raise SettingError("classes", f"'{name}' has only one window. Record more trials.")
        if not examples.data.std(axis=0).any():
            raise SettingError(
                "features", "the features never vary. Check that the signal is not flat."
            )
        self.found_classes = list(examples.classes)
        remark = self.learn(examples)
        windows = ", ".join(f"{counts[name]} {name}" for name in examples.classes) + " windows"
        if examples.offset < self.offset:
            windows += f" (offset {examples.offset:.2g} s, to fit the trials)"
        return windows + (f"; {remark}" if remark else "")

    def learn(self, examples: Examples) -> str | None:
        """Set the classifier's `Learned` values.

        Parameters
        ----------
        examples : Examples
            The clean windows that have a label.

        Returns
        -------
        str or None
            A remark for the training report.
        """
        raise NotImplementedError
