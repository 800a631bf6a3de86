from __future__ import annotations

import itertools
import math
import re
from typing import Literal

import numpy as np

from flowbci import (
    Array,
    Events,
    Features,
    FeaturesInfo,
    Input,
    Node,
    Output,
    Param,
    SettingError,
    Signal,
    channel_key,
    find_channels,
)
from flowbci_nodes._dsp.history import SlidingWindows
from flowbci_nodes._dsp.iir import StreamingFilter, butterworth
from flowbci_nodes._settings.checks import check_below_nyquist
from flowbci_nodes._stimuli.blocks import BASELINE, FEEDBACK, Block, add_blocks
from flowbci_nodes.features._neurofeedback.artefacts import MUSCLE_BAND, artefact_sizes, is_spoilt
from flowbci_nodes.features._neurofeedback.bands import (
    ALPHA_RANGE,
    alpha_peak,
    amplitude_kernel,
    band_edges,
    ssd,
)

_NAMES = "level", "threshold", "reward", "bad", "alpha_hz", "baseline", "baseline_bad"
_STEP, _FILTER_SECONDS = 0.0625, 0.5
# A baseline, or a block that sets the next threshold, needs this much good signal.
_LEAST_GOOD_SHARE, _LEAST_GOOD_SECONDS = 0.5, 5.0
_LASTING_FAULT_SECONDS = 5.0
_POSTERIOR, _OVER_THE_EYES = (
    re.compile(r"(P|PO|O)(\d+|Z)", re.I),
    re.compile(r"FP[12Z]|AF[78]", re.I),
)


class BandReward(Node):
    """Reward a person while a rhythm is stronger than in their own baseline.

    It needs no model. A block whose name begins with `baseline` gives the person's alpha frequency,
    the spatial filter and the thresholds. A band is in Hz, as in `8..12`, or relative to that alpha
    frequency, as in `iaf-2..iaf+2`.

    It gives 16 rows a second. `level` is the amplitude in `bands`, over that in `divide_by`, and
    its mean in the baseline is 1. `reward` is 1 in a `feedback` block while the level is above
    `threshold` and no band of `keep_down` is high, and otherwise 0. During a blink, muscle activity
    or a gap, and for half a second after it, `bad` is 1, the level is unknown and there is no
    reward. The last three values describe the baseline: `alpha_hz` is its alpha peak, if it had
    one, `baseline` is what a level of 1 stands for, in µV or as a ratio, and `baseline_bad` is its
    share of bad signal.
    """

    keywords = ("neurofeedback", "threshold", "inhibit", "theta beta ratio", "smr", "ssd", "iaf")

    signal = Input(Signal, help="The driver's signal, ahead of any filter.")
    events = Input(Events, help="The driver's events, which hold the blocks.")
    out = Output(Features, help="The level, the threshold and the reward.")

    channels: list[str] = Param(
        [],
        picker="channels",
        help="The channels to train. By default these are the parietal and occipital ones, or all "
        "the EEG if there are none. Channels over the eyes are watched for blinks in any case.",
    )
    bands: list[str] = Param(
        ["iaf-2..iaf+2"], help="The bands to raise. Several count by their geometric mean."
    )
    divide_by: list[str] = Param(
        [], help="The bands that the level is divided by, for a ratio or to train a band down."
    )
    keep_down: list[str] = Param([], help="There is no reward while one of these bands is high.")
    keep_down_share: float = Param(
        0.1,
        gt=0,
        lt=1,
        help="A band is high at a size that it passed in this share of the baseline.",
    )
    spatial_filter: Literal["none", "ssd"] = Param(
        "none",
        help="With 'none', the channels' power is averaged. With 'ssd', they are mixed so that the "
        "first band stands out most from the frequencies beside it, in the baseline.",
    )
    share: float = Param(
        0.5, gt=0, lt=1, help="The threshold is set to reward this share of the good signal."
    )
    threshold: float | None = Param(
        None,
        gt=0,
        help="A threshold to start with in place of that, such as 1.2 times the baseline.",
    )
    adapt: bool = Param(
        False,
        help="After each feedback block, move the threshold to where it would have rewarded "
        "'share' of that block. It never moves within a block.",
    )
    fallback_alpha: float = Param(
        10.0, ge=7, le=13, unit="Hz", help="The alpha frequency for a baseline that has no peak."
    )
    lag: float = Param(
        0.125,
        ge=0,
        le=0.25,
        unit="s",
        help="How far the level lags the brain. Lowering it lets in more of the nearby bands.",
    )
    smoothing: float = Param(
        0.0,
        ge=0,
        le=2,
        unit="s",
        help="The power is averaged over this long. The level is calmer, but lags more.",
    )
    blink_limit: float = Param(
        3.0,
        gt=1,
        help="A slow swing over the eyes is a blink at this many times its quiet size in the "
        "baseline. A trained channel's swing varies more, and has twice this limit.",
    )
    muscle_limit: float = Param(
        2.5,
        gt=1,
        help="Activity from 30 to 45 Hz is from muscles at this many times its quiet size in the "
        "baseline.",
    )

    @property
    def methods_text(self) -> str:
        parts = [
            (self.bands, "The level rose with the amplitude in {bands} Hz."),
            (self.divide_by, "The level was divided by the amplitude in {divide_by} Hz."),
            (
                True,
                f"It was measured at {', '.join(self._names(self._trained))} (spatial filter: "
                "{spatial_filter}) with a lag of {lag}, relative to its mean in the baseline. The "
                "alpha frequency (iaf) was the baseline's peak, or else {fallback_alpha}.",
            ),
            (self.adapt or not self.threshold, "Thresholds aimed at a share of reward of {share}."),
            (self.threshold, "The first threshold was {threshold} times the baseline."),
            (self.adapt, "The threshold was set again after each feedback block."),
            (self.keep_down, "High amplitude in {keep_down} Hz prevented reward."),
            (True, "A detected artefact or gap prevented reward.{-channels}{-adapt}"),
        ]
        return " ".join(text for applies, text in parts if applies)

    def describe(self) -> FeaturesInfo:
        names, kinds, rate = self.signal.channels, self.signal.kinds, self.signal.rate
        if not (self.bands or self.divide_by):
            raise SettingError("bands", "give a band to raise, or one in 'divide_by' to lower.")
        if rate <= 2 * MUSCLE_BAND[1]:
            message = f"its rate is {rate:g} Hz, but it takes over 90 Hz to notice a clenched jaw."
            raise SettingError("signal", message)
        for setting, alpha in itertools.product(("bands", "divide_by", "keep_down"), ALPHA_RANGE):
            for text in getattr(self, setting):
                low, high = band_edges(text, alpha, setting)
                check_below_nyquist(setting, high, rate)
                if low < 1 or high < low + 1:
                    case = f" for an alpha frequency of {alpha:g} Hz" * ("iaf" in text.lower())
                    raise SettingError(
                        setting,
                        f"'{text}' is {low:g} to {high:g} Hz{case}, but a band should start at "
                        "1 Hz or above, and be at least 1 Hz wide.",
                    )
        eeg = [row for row, kind in enumerate(kinds) if kind == "eeg"]
        posterior = [row for row in eeg if _POSTERIOR.fullmatch(channel_key(names[row]))]
        trained = find_channels(self.channels, names, "channels") or posterior or eeg
        if not trained:
            raise SettingError("channels", "the input has no EEG, so name the channels to train.")
        eyes = [
            row
            for row, name in enumerate(names)
            if kinds[row] == "eog" or _OVER_THE_EYES.fullmatch(channel_key(name))
        ]
        self._rows = np.array([*dict.fromkeys([*trained, *eyes])])
        self._trained = np.isin(self._rows, trained)
        return FeaturesInfo(names=_NAMES, step=_STEP)

    def start(self) -> None:
        rate, count = self.signal.rate, len(self._rows)
        self._muscle = StreamingFilter(butterworth(4, *MUSCLE_BAND, rate), count)
        self._taps = round(_FILTER_SECONDS * rate)
        self._length = self._taps + round(self.smoothing * rate)
        first = round(self.context.now * rate)
        self._windows = SlidingWindows(2 * count, self._length, _STEP * rate, first)
        self._blocks: list[Block] = []
        self._closed = 0
        # What the block under way has given, for the thresholds that follow from it.
        self._kept: list[tuple[Array, ...]] = []
        self._is_ready, self._bad_rows, self._baseline_bad = False, 0, math.nan

    def process(self, signal: Signal, events: Events) -> Features | None:
        add_blocks(self._blocks, events)
        if not len(signal):
            return None
        data = signal.data[self._rows]
        data[np.isinf(data)] = np.nan
        if not (cut := self._windows.cut(np.vstack([data, self._muscle(data)]))):
            return None
        windows, times = cut[0], np.array(cut[1]) / signal.rate
        raw, muscle = windows[:, : len(data)], windows[:, len(data) :]
        sizes = artefact_sizes(raw, muscle, signal.rate, self._trained)
        out, first = np.empty((len(times), len(_NAMES))), 0
        while first < len(times):
            block = self._blocks[self._closed] if self._closed < len(self._blocks) else None
            last = int(np.searchsorted(times, block.end + 1e-6)) if block else len(times)
            if (rows := slice(first, last)).stop > first:
                out[rows], first = (
                    self._rate_rows(raw[rows], sizes[rows], times[rows], block),
                    last,
                )
            if block and last < len(times):
                self._close(block)
        return Features(out, times, times - self._length / signal.rate)

    def _rate_rows(self, raw: Array, sizes: Array, times: Array, block: Block | None) -> Array:
        out = np.full((len(times), len(_NAMES)), np.nan)
        out[:, -1] = self._baseline_bad
        is_inside = block.holds(times) if block else np.zeros(len(times), bool)
        if block and block.is_a(BASELINE):
            self._kept.append((raw[is_inside], sizes[is_inside], times[is_inside]))
        is_fed_back = is_inside & bool(block and block.is_a(FEEDBACK))
        if not self._is_ready:
            if is_fed_back.any() and self.context.is_news("no baseline"):
                message = "a feedback block has begun with no good baseline, so it has no feedback."
                self.context.warn(message, code="no-baseline")
            # No electrode is judged yet, so one that is dead does not spoil the others.
            out[:, 2], out[:, 3] = 0, is_spoilt(sizes)[:, self._trained].all(axis=1)
            return out
        spoilt = is_spoilt(sizes, self._limits) & self._working
        is_bad = spoilt.any(axis=1)
        level, others = self._measure(raw)
        level = np.where(is_bad, np.nan, level / self._unit)
        # What a threshold is compared with: the level, or 0 while another band forbids a reward.
        merit = level * (others <= self._ceilings).all(axis=1)
        if self.adapt and is_fed_back.any():
            self._kept.append((merit[is_fed_back],))
        out[:, 0], out[:, 2], out[:, 3] = level, is_fed_back & (merit > self._threshold), is_bad
        out[:, [1, 4, 5]] = self._threshold, self._alpha, self._unit
        self._report_faults(spoilt, is_bad & is_inside, times)
        return out

    def _measure(self, raw: Array) -> tuple[Array, Array]:
        """Each window's level, in µV or as a ratio, and the amplitudes to keep down."""
        mixed = self._weights @ raw[:, self._used]
        parts = (mixed @ self._kernels).reshape(*mixed.shape[:2], len(self._exponents), -1)
        amplitudes = np.sqrt(2 * (parts**2).mean(axis=(1, 3))) + 1e-12
        return (amplitudes**self._exponents).prod(axis=1), amplitudes[:, self._exponents == 0]

    def _close(self, block: Block) -> None:
        kept = [np.concatenate(parts) for parts in zip(*self._kept, strict=True)]
        self._closed, self._kept = self._closed + 1, []
        if block.is_a(BASELINE):
            # What came before it was started again does not count.
            kept = [part[block.holds(kept[-1])] for part in kept[:-1]]
            self._is_ready = bool(kept) and self._take_baseline(block, *kept)
        elif kept and self._has_enough(np.isfinite(kept[0]), block, "The threshold stays"):
            self._threshold = float(np.nanquantile(kept[0], 1 - self.share))

    def _take_baseline(self, block: Block, raw: Array, sizes: Array) -> bool:
        is_fair = ~is_spoilt(sizes)
        self._working = is_fair.sum(axis=0) > _LEAST_GOOD_SHARE * len(sizes)
        self._used = self._working & self._trained
        self._limits = np.full(sizes.shape[1:], np.inf)[:2]
        for row in np.flatnonzero(self._working):
            # The lower quartile is the quiet size even if most of the baseline is not quiet.
            quiet = np.quantile(sizes[is_fair[:, row], :2, row], 0.25, axis=0)
            self._limits[:, row] = quiet * [
                self.blink_limit * (2 if self._trained[row] else 1),
                self.muscle_limit,
            ]
        is_good = ~is_spoilt(sizes, self._limits)[:, self._working].any(axis=1) & self._used.any()
        self._baseline_bad = 1 - is_good.sum() / max(1, len(is_good))
        outcome = "It is not used, so there is no feedback. Check the electrodes and start again"
        if not self._has_enough(is_good, block, outcome):
            return False
        if dead := self._names(~self._working):
            message = f"left out, since mostly bad in the baseline: {', '.join(dead)}."
            self.context.warn(message, code="dead-channels", channels=dead)
        # Windows that follow on from each other give the signal back, less its bad parts.
        every = round(_FILTER_SECONDS / _STEP)
        pieces = raw[::every, self._used, -self._taps :]
        joined = np.hstack(list(np.where(is_good[::every, None, None], pieces, np.nan)))
        high_pass = StreamingFilter(butterworth(2, 1, None, self.signal.rate), len(joined))
        self._design(np.nan_to_num(high_pass(joined)))
        level, others = self._measure(raw[is_good])
        self._unit = float(level.mean())
        self._ceilings = np.quantile(others, 1 - self.keep_down_share, axis=0)
        merit = level / self._unit * (others <= self._ceilings).all(axis=1)
        self._threshold = self.threshold or float(np.quantile(merit, 1 - self.share))
        peak = "no alpha peak" if math.isnan(self._alpha) else f"alpha at {self._alpha:.1f} Hz"
        self.context.inform(
            f"the baseline at {', '.join(self._names(self._used))} has {peak} and "
            f"{self._baseline_bad:.0%} bad signal. The threshold is {self._threshold:.2f}.",
            code="baseline",
            alpha=self._alpha,
            threshold=self._threshold,
        )
        return True

    def _design(self, baseline: Array) -> None:
        """Set the bands and the spatial filter from the baseline, (channels, samples)."""
        rate, texts = self.signal.rate, [*self.bands, *self.divide_by, *self.keep_down]
        self._alpha = alpha = alpha_peak(baseline, rate)
        if math.isnan(alpha):
            alpha = self.fallback_alpha
            if "iaf" in "".join(texts).lower():
                message = f"the baseline has no alpha peak, so the bands are set by {alpha:g} Hz."
                self.context.warn(message, code="no-alpha-peak", alpha=alpha)
        edges = [band_edges(text, alpha) for text in texts]
        self._weights = np.eye(len(baseline))
        if self.spatial_filter == "ssd":
            self._weights = ssd(baseline, rate, *edges[0])[None]
        groups = (self.bands, 1), (self.divide_by, -1), (self.keep_down, 0)
        self._exponents = np.array([sign / len(group) for group, sign in groups for _ in group])
        # A column for each band, each place in the smoothing, and the real and imaginary part.
        spare = self._length - self._taps
        shifts = np.linspace(0, spare, 1 + math.ceil(self.smoothing / _STEP)).round().astype(int)
        kernels = [amplitude_kernel(*band, rate, self._taps, self.lag) for band in edges]
        placed = [np.pad(kernel, (shift, spare - shift)) for kernel in kernels for shift in shifts]
        self._kernels = np.column_stack([part for k in placed for part in (k.real, k.imag)])

    def _has_enough(self, is_good: Array, block: Block, outcome: str) -> bool:
        seconds, total = is_good.sum() * _STEP, len(is_good) * _STEP
        if seconds >= (needed := max(_LEAST_GOOD_SECONDS, _LEAST_GOOD_SHARE * total)):
            return True
        self.context.warn(
            f"the block '{block.name}' had {seconds:.0f} s of good signal in {total:.0f} s, and "
            f"needs {needed:.0f} s. {outcome}.",
            code="bad-block",
            block=block.name,
        )
        return False

    def _report_faults(self, spoilt: Array, is_bad: Array, times: Array) -> None:
        for row, is_faulty in enumerate(is_bad.tolist()):
            self._bad_rows = self._bad_rows + 1 if is_faulty else 0
            if self._bad_rows == _LASTING_FAULT_SECONDS / _STEP:
                names = self._names(spoilt[row])
                self.context.warn(
                    f"no reward since {times[row] - _LASTING_FAULT_SECONDS:.0f} s, because of bad "
                    f"signal at {', '.join(names)}.",
                    code="bad-signal",
                    channels=names,
                )

    def _names(self, is_chosen: Array) -> list[str]:
        return [self.signal.channels[row].rstrip(". ") for row in self._rows[is_chosen]]
