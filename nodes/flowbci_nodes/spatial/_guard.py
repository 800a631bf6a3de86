from __future__ import annotations

import contextlib
import itertools

import numpy as np

from flowbci import (
    Adaptive,
    Array,
    Input,
    Learned,
    Output,
    Param,
    SettingError,
    Signal,
    SignalInfo,
    channel_key,
)
from flowbci_nodes._settings.checks import check_learned_shapes
from flowbci_nodes.spatial._guarding.detection import FaultDetector
from flowbci_nodes.spatial._guarding.levels import GainFollower, dead_channels, usual_levels
from flowbci_nodes.spatial._guarding.repair import Repair, residual_spectra
from flowbci_nodes.spatial._guarding.reporting import Reporter
from flowbci_nodes.spatial._guarding.statistics import (
    ResidualScore,
    decoded_band,
    known_blocks,
    robust_covariance,
    watched_bands,
)
from flowbci_nodes.spatial._match_pool import channel_weights

# A limit is never below this quantile of the calibration's peaks in a second, times this factor.
_USUAL_QUANTILE, _HEADROOM = 0.95, 1.5
# So that a channel counts as flat only well below the quietest that it was in calibration.
_MOST_OVER_QUIETEST = 2.0
# A channel's role: it is not EEG, it is a working electrode, or it was dead in the calibration.
_PASSED, _WATCHED, _DEAD = range(3)


class Guard(Adaptive):
    """Repair an electrode that pops or comes loose, and mark what cannot be repaired as missing.

    Put this node straight after the driver. Training learns how to predict each channel from the
    others. In a run, a channel is replaced by its prediction if it strays too far from that
    prediction, goes flat or has unknown samples. An electrode that was dead in the calibration is
    always replaced, and a change of the whole cap's gain is undone. A clean signal passes
    unchanged, as does any channel that is not EEG.

    Repair is impossible if too many electrodes are bad, if fewer than three are good, or if the
    whole cap is disturbed. The signal then becomes unknown (NaN), and gives no commands. A warning
    names each lasting fault once.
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
        "its power stays the same. Switch it off for evoked responses, which noise only blurs. "
        "With it, up to a quarter of the electrodes are repaired; without it, fewer than half.",
    )

    learn_seconds: float | None = Param(
        None,
        ge=5,
        le=600,
        unit="s",
        help="If there is no calibration, as when running straight from a pool, the node learns "
        "from this much of the start of the run. Nothing is repaired during that time.",
    )

    # Without these two, a model watches every channel, follows no gain and repairs less.
    roles: Array | None = Learned(optional=True, shape=("channels",))
    levels: Array | None = Learned(optional=True, shape=(4, "watched"))
    band_covariances: Array = Learned(shape=(2, "watched", "watched"))
    covariance: Array = Learned(shape=("watched", "watched"))
    # The usual peak of each row of a `ResidualScore`, in each band.
    usual_surprise: Array = Learned(shape=(2, "rows"))
    sizes: Array = Learned(shape=(2, "watched"))
    spectra: Array = Learned(shape=("watched", "frequencies"))

    @property
    def needs_model(self) -> bool:
        return self.enabled

    @property
    def runs_untrained(self) -> bool:
        return self.learn_seconds is not None

    def describe(self) -> SignalInfo:
        count = len(self._rows(_WATCHED))
        check_learned_shapes(self, usual_surprise=(2, count + 1), spectra=(count, self._bins))
        return self.signal

    def fit(self, signal: list[Signal]) -> str | None:
        note = self._fit([part.data for part in signal], "the calibration")
        if dead := [n for n in self._names(_DEAD) if self.context.is_news(f"electrode {n}")]:
            self.context.warn(
                f"dead in the calibration: {', '.join(dead)}. The model never uses a dead "
                "electrode, even once it works. To use it, fix its contact and calibrate again.",
                code="dead-channels",
                channels=dead,
            )
        return note

    def _fit(self, parts: list[Array], period: str) -> str | None:
        self.roles = roles = np.where(np.array(self.signal.kinds) == "eeg", _WATCHED, _PASSED)
        if len(eeg := self._rows(_WATCHED)):
            roles[eeg[dead_channels(_only(parts, eeg), self.signal.rate)]] = _DEAD
            self._fit_statistics(_only(parts, self._rows(_WATCHED)))
        else:
            self.band_covariances, self.covariance = np.zeros((2, 0, 0)), np.zeros((0, 0))
            self.levels, self.sizes = np.zeros((4, 0)), np.zeros((2, 0))
            self.usual_surprise, self.spectra = np.zeros((2, 1)), np.zeros((0, self._bins))
        is_noisy = self.usual_surprise[:, :-1].max(axis=0) > 2 * self.limit
        found = {
            f"dead in {period}, and so left out": self._names(_DEAD),
            f"often noisy in {period}, and so watched less closely": list(
                itertools.compress(self._names(_WATCHED), is_noisy)
            ),
        }
        return "; ".join(f"{k}: {', '.join(names)}" for k, names in found.items() if names) or None

    def _fit_statistics(self, parts: list[Array]) -> None:
        rate = self.signal.rate
        steps = [np.abs(np.diff(blocks)).mean(axis=2) for blocks in known_blocks(parts, rate)]
        if not steps:
            raise SettingError(
                "signal",
                "the recordings have no whole second in which every working electrode is known. "
                "They are too short, or full of gaps.",
            )
        bands = [_usual_in(list(known_blocks(parts, rate, sos))) for sos in watched_bands(rate)]
        self.band_covariances, self.usual_surprise = map(np.array, zip(*bands, strict=True))
        decoded = list(known_blocks(parts, rate, decoded_band(rate)))
        self.covariance = robust_covariance(decoded)
        self.sizes = np.array([np.median(np.concatenate(steps), 0), _quiet_peaks(decoded)])
        del decoded
        self.spectra = residual_spectra(known_blocks(parts, rate), self.covariance)
        self.levels = usual_levels(parts, rate)

    def start(self) -> None:
        self._first_chunks: list[Signal] = []
        self._samples_to_learn = round((self.learn_seconds or 0) * self.signal.rate)
        self._watched, self._dead = self._rows(_WATCHED), self._rows(_DEAD)
        self._reporter = Reporter(self.context, self._names(_WATCHED), self.signal.rate)
        if self.enabled and self.covariance is not None and len(self._watched):
            self._start_detector()

    def _start_detector(self) -> None:
        rate, limits = self.signal.rate, np.full(self.usual_surprise.shape, self.limit)
        # The whole cap's limit is lower in the fast band, since blinks affect only the slow band.
        limits[-1, -1] /= 2
        limits = np.maximum(limits, _HEADROOM * self.usual_surprise)
        self._follower = None
        if self.levels is not None:
            self._follower = GainFollower(self.levels, self.covariance, rate)
        self._detector = FaultDetector(self.band_covariances, limits, self.sizes, rate)
        spectra = self.spectra if self.keep_power else None
        self._repair = Repair(self.covariance, spectra, rate, is_strict=self.roles is None)
        if dead := self._names(_DEAD):
            keys = [channel_key(name) for name in self._names(_WATCHED)]
            self._stand_ins = channel_weights(keys, [channel_key(name) for name in dead])

    def process(self, signal: Signal) -> Signal:
        if not (self.enabled and len(signal) and len(self._watched)):
            return signal
        if self.covariance is None:
            return self._learn(signal)
        if len(self._watched) == len(signal.data):
            return signal.with_data(self._guard(signal.data, signal.start))
        out = signal.data.copy()
        out[self._watched] = guarded = self._guard(signal.data[self._watched], signal.start)
        if len(self._dead):
            out[self._dead] = self._stand_ins @ guarded
        return signal.with_data(out)

    def close(self) -> None:
        self._reporter.close()

    def _guard(self, data: Array, first: int) -> Array:
        scaled, noise = self._follower(data) if self._follower else (data, 1.0)
        pieces = []
        for start, stop, state in self._detector(scaled, noise):
            pieces.append(self._repair(scaled[:, start:stop], first + start, state))
            if state.is_faulty and not state.unknown.all():
                self._reporter.fault(state, self._repair.missing, first + start, stop - start)
            elif state.is_faulty:  # a gap in the input is the driver's to report
                known = np.isfinite(data[:, start:stop]).any(axis=0)
                self._reporter.withheld(first + start, int(known.sum()))
        if self._follower and scaled is not data:
            self._reporter.gain(self._follower.gain, (first + data.shape[1]) / self.signal.rate)
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    def _learn(self, signal: Signal) -> Signal:
        count = min(len(signal), self._samples_to_learn)
        self._first_chunks.append(head := Signal(signal.data[:, :count], signal.rate, signal.start))
        self._samples_to_learn -= count
        if not self._samples_to_learn:
            # With no whole second that is known, it starts to collect again.
            with contextlib.suppress(SettingError):
                data = Signal.concatenate(self._first_chunks).data
                if note := self._fit([data], "the first seconds"):
                    self.context.warn(note, code="noisy-channels")
            self.start()
            if len(self._dead):  # a gap, since the step to its stand-in would ring in the filters
                (data := head.data.copy())[self._dead, -1] = np.nan
                head = head.with_data(data)
        rest = Signal(signal.data[:, count:], signal.rate, signal.start + count)
        return Signal.concatenate([head, self.process(rest)])

    @property
    def _bins(self) -> int:
        return max(2, round(self.signal.rate)) // 2 + 1

    def _rows(self, role: int) -> Array:
        roles = np.full(len(self.signal.channels), _WATCHED) if self.roles is None else self.roles
        return np.flatnonzero(roles == role)

    def _names(self, role: int) -> list[str]:
        return [self.signal.channels[row] for row in self._rows(role)]


def _only(parts: list[Array], rows: Array) -> list[Array]:
    """These rows of each part, with no copy if they are all of them."""
    return [part if len(rows) == len(part) else part[rows] for part in parts]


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
