from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flowbci import (
    Array,
    Events,
    Input,
    Labels,
    Learned,
    Node,
    Output,
    Param,
    Pattern,
    SettingError,
    Signal,
    SignalInfo,
    label_spans,
)
from flowbci_nodes._settings.checks import check_not_flat

# Directions with less than this share of the strongest one's power hold only rounding error,
# even in a file that was saved in single precision.
_RANK_TOLERANCE = 1e-10


class CSP(Node):
    """Learn the mixes of channels whose power differs most between two classes.

    This is common spatial patterns (Ramoser et al. 2000), the usual spatial filter for motor
    imagery. Band-pass filter the signal first. Each output channel, called a source, is a weighted
    sum of the input channels. The sources alternate: the strongest in the first class, the
    strongest in the second class, and so on.

    Flat channels and an average reference do no harm, because the filters use only the directions
    in which the data varies (its rank).
    """

    keywords = (
        "common spatial patterns",
        "csp spatial filter trainer",
        "regularized csp trainer",
        "motor imagery",
    )

    signal = Input(Signal)
    labels = Labels()
    out = Output(Signal, help="The sources, named CSP1, CSP2 and so on.")
    classes: list[str] = Param(
        [],
        max_length=2,
        help="The two classes to tell apart. You can leave this empty if the training data has "
        "only two.",
    )
    components: int = Param(6, ge=1, help="The largest number of sources to keep.")
    offset: float = Param(
        0.0,
        ge=0,
        unit="s",
        help="Training skips this much of the start of each trial, which gives the user time to "
        "react.",
    )
    shrinkage: float = Param(
        0.0,
        ge=0,
        lt=1,
        help="How far each class's covariance is blended toward equal, uncorrelated channels. "
        "Raising it helps when there are few trials.",
    )

    filters: Array = Learned(shape=("sources", "channels"))
    patterns: Array = Learned(shape=("sources", "channels"))

    def describe(self) -> SignalInfo:
        if self.classes and len(set(self.classes)) != 2:
            raise SettingError("classes", f"give two different classes, not {self.classes}.")
        count = min(self.components, len(self.signal.channels))
        count = count if self.filters is None else len(self.filters)
        names = tuple(f"CSP{number + 1}" for number in range(count))
        found = zip(names, () if self.patterns is None else self.patterns.tolist(), strict=False)
        patterns = tuple(Pattern(name, self.signal.channels, tuple(row)) for name, row in found)
        return self.signal.replace(channels=names, unit="", patterns=patterns)

    def fit(self, signal: list[Signal], labels: list[Events]) -> str:
        trials = label_spans(signal, labels, self.classes, self.offset)
        if len(trials) != 2:
            raise SettingError("classes", f"name two of the classes: {', '.join(trials)}.")
        first, second = map(covariance, trials.values())
        check_not_flat("signal", np.trace(first + second))
        filters, patterns = common_spatial_patterns(first, second, self.shrinkage)
        self.filters, self.patterns = filters[: self.components], patterns[: self.components]
        counts = " and ".join(f"{len(found)} {name}" for name, found in trials.items())
        return f"{counts} trials; rank {len(filters)} of {len(first)}"

    def process(self, signal: Signal) -> Signal:
        return Signal(self.filters.dot(signal.data), signal.rate, signal.start)


def covariance(trials: Sequence[Array]) -> Array:
    """The covariance, about zero, of (channels, samples) trials laid end to end."""
    return np.sum([trial @ trial.T for trial in trials], axis=0) / sum(t.shape[1] for t in trials)


def common_spatial_patterns(
    first: Array, second: Array, shrinkage: float = 0.0
) -> tuple[Array, Array]:
    """Filters and patterns, each (rank, channels), from two classes' covariances.

    The filters solve `first @ w = λ (first + second) @ w`, and alternate between the largest
    and the smallest λ. A pattern is how its source appears on the channels.
    """
    power, basis = np.linalg.eigh(first + second)
    basis = basis[:, power > power[-1] * _RANK_TOLERANCE]
    rank = basis.shape[1]

    def reduce(matrix: Array) -> Array:
        within = basis.T @ matrix @ basis
        return (1 - shrinkage) * within + shrinkage * np.trace(within) / rank * np.eye(rank)

    first, total = reduce(first), reduce(first + second)
    power, axes = np.linalg.eigh(total)
    whitener = axes / np.sqrt(power)
    rising = whitener @ np.linalg.eigh(whitener.T @ first @ whitener)[1]
    order = [n // 2 if n % 2 else rank - 1 - n // 2 for n in range(rank)]
    filters, patterns = (basis @ rising[:, order]).T, (basis @ total @ rising[:, order]).T
    # An eigenvector's sign is arbitrary; fix it so that every machine learns the same model.
    signs = np.sign(patterns[np.arange(rank), np.abs(patterns).argmax(axis=1)])[:, None]
    return filters * signs, patterns * signs
