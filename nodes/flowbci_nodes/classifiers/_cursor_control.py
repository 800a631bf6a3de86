from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Adaptive,
    Array,
    Event,
    Events,
    Features,
    FeaturesInfo,
    Input,
    Labels,
    Learned,
    Output,
    Param,
    SettingError,
    clean_windows,
    label_windows,
)
from flowbci.labels import BLOCK, MARKED_AFTERWARDS, marks_bad
from flowbci_nodes._dsp.matrices import Matrices, triangle
from flowbci_nodes._settings.checks import check_learned_shapes
from flowbci_nodes._stimuli.targets import (
    AXES,
    TARGETS,
    dimensions_setting,
    follow_trials,
    targets_in,
)
from flowbci_nodes.spatial._csp import common_spatial_patterns

# A cue is acted on only this much later, so that one which came late still acts as in a replay.
_SETTLE_SECONDS = 0.5
_MOST_TRIALS_OF_A_TARGET = 100


class _Trial(NamedTuple):
    target: str
    #: The covariances of its windows, (windows, features).
    windows: Array


class CursorControl(Adaptive):
    """Turn motor imagery into a cursor's velocity, and keep adapting between trials and blocks.

    Each axis has CSP filters in each band, and a ridge regression from the filters' log power to
    the direction of the target. It trains on trials of `left` and `right`, and in two dimensions
    also of `down` and `up`.

    After each trial, the bias and the gain are set so that the recent trials have zero mean and
    unit variance, as in BCI2000's normaliser. All targets count equally. At each
    `block/` cue, the filters and the regression are fitted again, on the calibration and the
    trials so far. A trial is learned from only once it is over, so its target cannot steer it.
    """

    keywords = ("bci2000", "normalizer", "cursor task", "co-adaptive", "refit", "motor imagery")

    features = Input(Features, help="From a Covariance node.")
    events = Input(Events, help="The driver's events, for the past trials and the blocks.")
    labels = Labels()
    out = Output(Features, help="The control signal of each axis.")
    dimensions: int = dimensions_setting()
    components: int = Param(4, ge=1, help="The most CSP filters for each axis and band.")
    penalty: float = Param(
        0.1, gt=0, help="The ridge penalty. Raise it for few trials or many electrodes."
    )
    offset: float = Param(
        0.5, ge=0, unit="s", help="This much of the start of each trial is not learned from."
    )
    adapt: bool = Param(True, live=True, help="Set the bias and the gain anew after each trial.")
    memory: int = Param(
        5, ge=1, live=True, help="How many trials of each target the bias and the gain rest on."
    )
    refit: bool = Param(True, live=True, help="Fit the model again at the start of each block.")
    refit_seconds: float = Param(
        5.0,
        ge=0,
        le=60,
        unit="s",
        live=True,
        help="A refit works beside the run, and takes effect this long after it began. Keep this "
        "shorter than the break before a block.",
    )

    # Applied to the covariances, each gives the power of one source.
    filters: Array = Learned(shape=("sources", "features"))
    weights: Array = Learned(shape=("sources", "axes"))
    # The trials so far: the target of each, the number of its windows, and those windows.
    targets: list[str] = Learned(examples=True)
    counts: Array = Learned(examples=True, shape=("trials",))
    windows: Array = Learned(examples=True, shape=("windows", "features"))

    @property
    def methods_text(self) -> str:
        text = (
            "The control signal of each axis was a ridge regression (penalty {penalty}) on the log "
            "power of up to {components} common spatial patterns for each axis and band, learned "
            "without the first {offset} of each trial."
        )
        if self.adapt:
            text += (
                " After each trial it was normalised to zero mean and unit variance over the last "
                "{memory} trials of each target, with the variance taken over the axis's own two."
            )
        if self.refit:
            text += " At the start of each block, if any, it was refitted on the trials so far."
        return text + "{-dimensions}{-adapt}{-refit}{-memory}{-refit_seconds}"

    def describe(self) -> FeaturesInfo:
        self._matrices, self._names = Matrices(self.features), targets_in(self.dimensions)
        if not self.features.step:
            raise SettingError("features", "these should be of sliding windows, not of events.")
        if self.weights is not None:
            check_learned_shapes(self, counts=(len(self.targets),))
            windows = int(self.counts.sum()), len(self.features.names)
            check_learned_shapes(
                self, weights=(len(self.filters), self.dimensions), windows=windows
            )
        return FeaturesInfo(names=AXES[: self.dimensions], step=self.features.step)

    def fit(self, features: list[Features], events: list[Events], labels: list[Events]) -> str:
        try:
            found = label_windows(features, labels, self._names, self.offset)
        except SettingError as error:
            raise SettingError("labels", error.message, error.remedy) from None
        stride = self._stride(next(filter(None, features)))
        members = (np.flatnonzero(found.trials == number) for number in np.unique(found.trials))
        self._trials = [_Trial(str(found.labels[r[0]]), found.data[r[::stride]]) for r in members]
        self.filters, self.weights = self._learn(self._trials)
        vars(self).update(self.adapted())
        return ", ".join(f"{self.targets.count(name)} {name}" for name in self._names) + " trials"

    def adapted(self) -> dict[str, Any]:
        targets, windows = zip(*self._trials, strict=True)
        return {
            "filters": self.filters,
            "weights": self.weights,
            "targets": list(targets),
            "counts": np.array(list(map(len, windows))),
            "windows": np.concatenate(windows),
        }

    def start(self) -> None:
        windows = np.split(self.windows, np.cumsum(self.counts)[:-1])
        self._trials = list(map(_Trial, self.targets, windows))
        self._normalise()
        self._has_new_trials = False
        self._unfinished: list[Event] = []
        self._bad: list[Event] = []
        self._recent: deque[Features] = deque()
        # When each refit is to begin, and when each that has begun is to take effect.
        self._blocks: list[float] = []
        self._refits: list[tuple[float, Future[tuple[Array, Array]]]] = []
        self._worker = ThreadPoolExecutor(1, "flowbci refit")

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def process(self, features: Features, events: Events) -> Features | None:
        for event in events:
            follow_trials(self._unfinished, event)
            if event.label.startswith(BLOCK):
                self._blocks.append(event.time + _SETTLE_SECONDS)
            # A live run marks some only afterwards, so a replay must not use them either.
            elif marks_bad(event.label) and event.label not in MARKED_AFTERWARDS:
                self._bad.append(event)
        self._recent.append(features)
        parts, rest = [], features
        while (due := self._next_change())[0] < self.context.now - TIME_TOLERANCE:
            parts.append(self._control(rest.between(-math.inf, due[0]).data))
            rest = rest.between(due[0], math.inf)
            due[1]()
        needed = self._unfinished[0].time if self._unfinished else self.context.now
        while self._recent and not (self._recent[0].times > needed).any():
            self._recent.popleft()
        return features.with_data(np.concatenate([*parts, self._control(rest.data)]))

    def _next_change(self) -> tuple[float, Any]:
        """The time of the next change to the control signal, and the method that makes it."""
        changes = [
            *((trial.end + _SETTLE_SECONDS, self._add_trial) for trial in self._unfinished[:1]),
            *((time, self._begin_refit) for time in self._blocks[:1]),
            *((time, self._finish_refit) for time, _ in self._refits[:1]),
        ]
        return min(changes, key=lambda change: change[0], default=(math.inf, None))

    def _add_trial(self) -> None:
        trial = self._unfinished.pop(0)
        if trial.label not in self._names:
            return
        rows = Features.concatenate(list(self._recent)).between(trial.time, trial.end)
        is_inside = rows.starts > trial.time + self.offset - TIME_TOLERANCE
        if not (rows := rows.select(is_inside & clean_windows(rows, Events(self._bad)))):
            return
        self._trials.append(_Trial(trial.label, rows.data[:: self._stride(rows)].copy()))
        alike = [n for n, kept in enumerate(self._trials) if kept.target == trial.label]
        if len(alike) > _MOST_TRIALS_OF_A_TARGET:
            del self._trials[alike[0]]
        self._has_new_trials = True
        if self.adapt:
            self._normalise()

    def _begin_refit(self) -> None:
        due = self._blocks.pop(0) + self.refit_seconds
        if self.refit and self._has_new_trials:
            self._refits.append((due, self._worker.submit(self._learn, [*self._trials])))
            self._has_new_trials = False

    def _finish_refit(self) -> None:
        time, work = self._refits.pop(0)
        if self.context.is_paced and not work.done():
            self.context.count("refits that kept the run waiting")
        self.filters, self.weights = work.result()
        self._normalise()
        self.context.inform(f"refitted at {time:.0f} s.", code="refitted", time=time)

    def _stride(self, rows: Features) -> int:
        """Windows that overlap add little, so only those that do not are kept."""
        assert self.features.step
        return max(1, round((rows.times[0] - rows.starts[0]) / self.features.step))

    def _decode(self, covariances: Array) -> Array:
        return _log_power(covariances, self.filters) @ self.weights

    def _control(self, covariances: Array) -> Array:
        return (self._decode(covariances) - self._bias) * self._gain

    def _normalise(self) -> None:
        moments = []
        for name in self._names:
            trials = [trial for trial in self._trials if trial.target == name]
            recent = trials[-self.memory :] if self.adapt else trials
            values = [self._decode(trial.windows) for trial in recent]
            moments.append(np.mean([np.mean([v, v**2], axis=1) for v in values], axis=0))
        means, squares = np.swapaxes(moments, 0, 1)  # each is (targets, axes)
        self._bias = means.mean(axis=0)
        spread = squares - 2 * means * self._bias + self._bias**2
        # An axis takes its gain from its own two targets, so speeds in 1D and 2D are alike.
        variance = spread.reshape(self.dimensions, 2, -1).mean(axis=1).diagonal()
        self._gain = np.where(variance > 1e-12, variance, np.inf) ** -0.5

    def _learn(self, trials: Sequence[_Trial]) -> tuple[Array, Array]:
        """The filters and the weights. It changes nothing, so it may run on another thread."""
        means = self._matrices(np.array([trial.windows.mean(axis=0) for trial in trials]))
        # A trial with an artefact must not outweigh the others.
        means /= np.trace(means, axis1=2, axis2=3)[..., None, None]
        labels = np.array([trial.target for trial in trials])
        classes = np.array([means[labels == name].mean(axis=0) for name in self._names])
        bands, (rows, columns) = np.eye(classes.shape[1]), triangle(self._matrices.size)
        filters = np.array(
            [
                np.kron(band, mix[rows] * mix[columns] * (2 - (rows == columns)))
                for first, second in zip(classes[::2], classes[1::2], strict=True)
                for band, one, other in zip(bands, first, second, strict=True)
                for mix in common_spatial_patterns(one, other)[0][: self.components]
            ]
        )
        # Each target counts equally, and so does each of its trials, however long it took.
        sizes, totals = [len(trial.windows) for trial in trials], Counter(labels)
        shares = np.repeat([1 / totals[t.target] / len(t.windows) for t in trials], sizes)
        shares /= shares.sum()
        goals = np.repeat([TARGETS[name][: self.dimensions] for name in labels], sizes, axis=0)
        power = np.concatenate([_log_power(trial.windows, filters) for trial in trials])
        power -= shares @ power
        scatter = (power.T * shares) @ power
        ridge = self.penalty * max(np.trace(scatter) / len(scatter), 1e-12) * np.eye(len(scatter))
        return filters, np.linalg.solve(scatter + ridge, (power.T * shares) @ goals)


def _log_power(covariances: Array, filters: Array) -> Array:
    return np.log(covariances @ filters.T)
