from __future__ import annotations

import contextlib
import itertools
import math

import numpy as np

from flowbci import (
    Adaptive,
    Array,
    Input,
    Learned,
    Output,
    Param,
    Remedy,
    SettingError,
    Signal,
    SignalInfo,
)
from flowbci_nodes._settings.checks import check_learned_shapes
from flowbci_nodes.spatial._guarding.detection import FaultDetector, State
from flowbci_nodes.spatial._guarding.repair import Repair, residual_spectra
from flowbci_nodes.spatial._guarding.statistics import (
    ResidualScore,
    decoded_band,
    known_blocks,
    robust_covariance,
    watched_bands,
)

# A limit is never below this quantile of the calibration's peaks in a second, times this factor.
_USUAL_QUANTILE, _HEADROOM = 0.95, 1.5
# A channel is named in a warning only after this long, so that a jolt of the cap names none.
_SECONDS_TO_NAME = 0.3
# So that a channel counts as flat only well below the quietest that it was in calibration.
_MOST_OVER_QUIETEST = 2.0


class Guard(Adaptive):
    """Repair an electrode that pops or comes loose, and mark what cannot be repaired as missing.

    Put this node straight after the driver. Training learns how to predict each channel from the
    others. In a run, a channel is replaced by its prediction if it strays too far from that
    prediction, goes flat or has unknown samples. A warning names each such electrode once. A clean
    signal passes unchanged.

    Repair is impossible if over a quarter of the channels are bad, if the other channels say too
    little about the bad one, or if the whole cap is disturbed. The signal then becomes unknown
    (NaN), and gives no commands.
    """

    keywords = ("bad channels", "artifact", "interpolation", "electrode pop", "cleaning")

    signal = Input(Signal, help="The driver's signal, ahead of any filter.")
    out = Output(Signal, help="The signal, with bad channels repaired.")
    enabled: bool = Param(True, help="Turn this off to pass the signal on unchanged.")
    limit: float = Param(
        16.0,
        ge=4,
        help="A channel counts as bad if it strays from its prediction by more than this many "
        "standard deviations. Raising it gives fewer repairs.",
    )
    keep_power: bool = Param(
        True,
        help="Add noise for the part of a repaired channel that the others cannot predict, so that "
        "its power stays the same. Switch it off for evoked responses, which noise only blurs.",
    )

    learn_seconds: float | None = Param(
        None,
        ge=5,
        le=600,
        unit="s",
        help="If there is no calibration, as when running straight from a pool, the node learns "
        "from this much of the start of the run. Nothing is repaired during that time.",
    )

    band_covariances: Array = Learned(shape=(2, "channels", "channels"))
    covariance: Array = Learned(shape=("channels", "channels"))
    # The usual peak of each row of a `ResidualScore`, in each band.
    usual_surprise: Array = Learned(shape=(2, "rows"))
    sizes: Array = Learned(shape=(2, "channels"))
    spectra: Array = Learned(shape=("channels", "frequencies"))

    @property
    def needs_model(self) -> bool:
        return self.enabled

    @property
    def runs_untrained(self) -> bool:
        return self.learn_seconds is not None

    def describe(self) -> SignalInfo:
        count, bins = len(self.signal.channels), max(2, round(self.signal.rate)) // 2 + 1
        check_learned_shapes(self, usual_surprise=(2, count + 1), spectra=(count, bins))
        return self.signal

    def fit(self, signal: list[Signal]) -> str | None:
        rate, parts = self.signal.rate, [part.data for part in signal]
        steps = [np.abs(np.diff(blocks)).mean(axis=2) for blocks in known_blocks(parts, rate)]
        if not steps:
            raise SettingError(
                "signal",
                "the recordings have no whole second in which every channel is known.",
                Remedy("If some channel is NaN throughout, name the others with {}.", "channels"),
            )
        bands = [_usual_in(list(known_blocks(parts, rate, sos))) for sos in watched_bands(rate)]
        self.band_covariances, self.usual_surprise = map(np.array, zip(*bands, strict=True))
        decoded = list(known_blocks(parts, rate, decoded_band(rate)))
        self.covariance = robust_covariance(decoded)
        self.sizes = np.array([np.median(np.concatenate(steps), 0), _quiet_peaks(decoded)])
        del decoded
        self.spectra = residual_spectra(known_blocks(parts, rate), self.covariance)
        return self._noisy_channels("the calibration")

    def start(self) -> None:
        self._samples = {"repaired": 0, "missing": 0}
        self._first_chunks: list[Signal] = []
        self._samples_to_learn = round((self.learn_seconds or 0) * self.signal.rate)
        if self.enabled and self.covariance is not None:
            self._start_detector()

    def _start_detector(self) -> None:
        rate, limits = self.signal.rate, np.full(self.usual_surprise.shape, self.limit)
        # The whole cap's limit is lower in the fast band, since blinks affect only the slow band.
        limits[-1, -1] /= 2
        limits = np.maximum(limits, _HEADROOM * self.usual_surprise)
        self._detector = FaultDetector(self.band_covariances, limits, self.sizes, rate)
        self._repair = Repair(self.covariance, self.spectra if self.keep_power else None, rate)
        self._bad_samples = np.zeros(len(self.covariance), dtype=int)

    def process(self, signal: Signal) -> Signal:
        if not (self.enabled and len(signal)):
            return signal
        if self.covariance is None:
            return self._learn(signal)
        pieces = []
        for start, stop, state in self._detector(signal.data):
            pieces.append(self._repair(signal.data[:, start:stop], signal.start + start, state))
            # A gap is the driver's to report.
            if state.is_faulty and not state.unknown.all():
                self._report(state, stop - start, (signal.start + start) / signal.rate)
        return signal.with_data(pieces[0] if len(pieces) == 1 else np.hstack(pieces))

    def close(self) -> None:
        for what, samples in self._samples.items():
            if samples:
                self.context.count(f"seconds {what}", math.ceil(samples / self.signal.rate))

    def _learn(self, signal: Signal) -> Signal:
        count = min(len(signal), self._samples_to_learn)
        self._first_chunks.append(head := Signal(signal.data[:, :count], signal.rate, signal.start))
        self._samples_to_learn -= count
        if not self._samples_to_learn:
            # With no whole second that is known, it starts to collect again.
            with contextlib.suppress(SettingError):
                self.fit([Signal.concatenate(self._first_chunks)])
                if note := self._noisy_channels("the first seconds"):
                    self.context.warn(note, code="noisy-channels")
            self.start()
        rest = Signal(signal.data[:, count:], signal.rate, signal.start + count)
        return Signal.concatenate([head, self.process(rest)])

    def _report(self, state: State, samples: int, time: float) -> None:
        context, enough = self.context, _SECONDS_TO_NAME * self.signal.rate
        missing, is_local = self._repair.missing, not state.is_disturbed and state.bad.mean() <= 0.5
        self._samples["missing" if missing.any() else "repaired"] += samples
        rows = np.flatnonzero(state.bad & is_local)
        self._bad_samples[rows] += samples
        for row in rows[self._bad_samples[rows] >= enough]:
            name = self.signal.channels[row]
            if context.is_news(f"electrode {name}"):
                fault = "unknown" if state.unknown[row] else "flat" if state.flat[row] else "noisy"
                outcome = "cannot be" if missing[row] else "is"
                context.warn(
                    f"{name} is {fault} at {time:.0f} s, and {outcome} repaired from the other "
                    "electrodes. Check its contact.",
                    code="bad-channel",
                    channel=name,
                    fault=fault,
                    time=time,
                )
        if (
            missing.any()
            and self._samples["missing"] >= enough
            and context.is_news("missing signal")
        ):
            cause = (
                "a bad electrode cannot be repaired" if is_local else "the whole cap is disturbed"
            )
            context.warn(
                f"{cause} at {time:.0f} s, so the signal counts as missing, and no command comes "
                "while that lasts. If it goes on, check the cap and its reference.",
                code="missing-signal",
                time=time,
            )

    def _noisy_channels(self, period: str) -> str | None:
        is_noisy = self.usual_surprise[:, :-1].max(axis=0) > 2 * self.limit
        names = ", ".join(itertools.compress(self.signal.channels, is_noisy))
        return f"often noisy in {period}, and so watched less closely: {names}" if names else None


def _quiet_peaks(band: list[Array]) -> Array:
    """Each channel's peak in a quiet second, or less for one that is sometimes far quieter."""
    halves = np.concatenate(
        [np.stack([np.abs(h).max(2) for h in np.array_split(blocks, 2, 2)], 1) for blocks in band]
    )
    usual, least = np.quantile(halves.max(axis=1), 0.1, 0), np.quantile(halves, 0.01, (0, 1))
    return np.minimum(usual, _MOST_OVER_QUIETEST * least)


def _usual_in(band: list[Array]) -> tuple[Array, Array]:
    """The band's covariance, and each row's usual peak score in a second."""
    covariance = robust_covariance(band)
    score = ResidualScore(covariance[None], np.ones(len(covariance), dtype=bool))
    peaks = np.concatenate([score(blocks).max(axis=2) for blocks in band])
    return covariance, np.quantile(peaks, _USUAL_QUANTILE, axis=0)
