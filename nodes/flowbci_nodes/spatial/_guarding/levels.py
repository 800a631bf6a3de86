"""The size of the signal in each second, which shows dead electrodes, a new gain and more noise."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from flowbci import Array

# In Hz, as in `watched_bands`: neither band holds the alpha rhythm or the mains.
_SLOW, _FAST = slice(2, 6), slice(18, 46)
_DECODED, _WHOLE = slice(6, 31), slice(2, 31)
# A dead electrode is under this many µV, and under this share of the livelier electrodes, for
# this share of the time.
_DEAD_MICROVOLTS, _DEAD_SHARE, _DEAD_TIME = 1.0, 0.1, 0.25
# A new gain moves every level by at least the first factor, and alike to within the second. With
# its gain unchanged, no public recording that was tried moved all its levels by 1.5 for 8 s.
_SMALL_CHANGE = math.log(1.6), math.log(2)
# A larger change may be less even, and a single second of it is enough to withhold the signal.
_LARGE_CHANGE = math.log(2), math.log(3)
# The channels still share this much of the variance that they shared in the calibration.
_LEAST_SHARED = 0.25
# The seconds from which a gain is first estimated, and those from which it is corrected once.
_FIRST_SECONDS, _FINAL_SECONDS = 8, 40
_LEAST_CORRECTION = math.log(1.05)
# Lasting noise between these factors is the sitting's own. Less is chance, and more is a fault.
_LEAST_NOISE, _MOST_NOISE = math.log(1.25), math.log(3)
_SILENCE = 1e-30


def dead_channels(parts: Sequence[Array], rate: float) -> Array:
    """Which channels are flat or unknown, or hold only the amplifier's noise."""
    sizes = [np.linalg.norm(piece[..., _WHOLE], axis=2) for piece in _pieces(parts, rate)]
    seconds = np.concatenate([np.zeros((0, len(parts[0]))), *sizes])
    if not len(seconds := seconds[seconds.any(axis=1)]):
        return np.zeros(len(parts[0]), dtype=bool)
    lively = np.quantile(np.median(seconds, axis=0), 0.75, method="higher")
    dead = (seconds <= min(_DEAD_MICROVOLTS, _DEAD_SHARE * lively)).mean(axis=0) > _DEAD_TIME
    return dead & ~dead.all()


def usual_levels(parts: Sequence[Array], rate: float) -> Array:
    """The median over the seconds of `_levels`, (4, channels)."""
    seconds = [_levels(piece[piece.any(axis=(1, 2))]) for piece in _pieces(parts, rate)]
    if not sum(map(len, seconds)):
        return np.full((4, len(parts[0])), math.log(_SILENCE))
    return np.median(np.concatenate(seconds), axis=0)


class GainFollower:
    """Brings a signal back to the size that it had in the calibration, in any chunks alike.

    A gain multiplies slow and fast waves, and what channels share and what they do not, all by one
    factor. Muscles, movement and a loose reference do not, and the noise of a cap that has come off
    has no correlation between channels. So these are not scaled away.
    """

    def __init__(self, usual: Array, covariance: Array, rate: float) -> None:
        self._least_shared = _LEAST_SHARED * _shared_variance(covariance)
        self._usual, self._size = usual, _block_size(rate)
        self._block, self._filled = np.empty((usual.shape[1], self._size)), 0
        self._history: deque[Array] = deque(maxlen=_FINAL_SECONDS)
        self._waves: deque[Array] = deque(maxlen=_FIRST_SECONDS)
        self._seconds_with_gain, self._log_gain = 0, 0.0
        self._unknown_samples = 0
        self._noise = np.ones((2, 1, 1))

    @property
    def gain(self) -> float:
        return math.exp(self._log_gain)

    def __call__(self, data: Array) -> tuple[Array, Array]:
        """The scaled signal, and how many times noisier than usual each watched band has been.

        The signal is NaN while a change is suspected, and for one sample at each change, so that
        filters start afresh. The noise is (bands, 1, samples or 1).
        """
        filled, length = self._filled, data.shape[1]
        if filled + length < self._size:
            self._block[:, filled : filled + length] = data
            self._filled += length
            return self._scaled(data), self._noise
        whole = np.hstack([self._block[:, :filled], data])
        seconds, self._filled = divmod(whole.shape[1], self._size)
        self._block[:, : self._filled] = whole[:, seconds * self._size :]
        spectra = _spectra(whole, self._size)
        out, noise, start = np.empty(data.shape), np.empty((2, 1, length)), 0
        for number, levels in enumerate([*(_levels(spectra) - self._usual), None]):
            part = np.s_[..., start : (start := (number + 1) * self._size - filled)]
            out[part], noise[part] = self._scaled(data[part]), self._noise
            # A second in which most channels are flat or unknown says nothing of the gain.
            if levels is not None and spectra[number].any(axis=1).mean() > 0.5:
                self._waves.append(spectra[number, :, _DECODED])
                self._update(levels)
        return out, noise

    def _scaled(self, data: Array) -> Array:
        if not (self._log_gain or self._unknown_samples):
            return data
        data = data / self.gain
        data[:, : self._unknown_samples] = np.nan
        self._unknown_samples = max(0, self._unknown_samples - data.shape[1])
        return data

    def _update(self, levels: Array) -> None:
        before, (low, high) = self._log_gain, _middles(levels.T)
        # If the two middle channels disagree, half of the cap is bad: trust the one that stayed.
        latest = np.where(high - low < math.log(2), (low + high) / 2, np.clip(before, low, high))
        self._history.append(latest)
        self._seconds_with_gain += 1
        recent = np.array(self._history)[-_FIRST_SECONDS:]
        usual = _median(recent)
        if len(recent) == _FIRST_SECONDS:
            self._follow(recent, usual)
        is_suspect = _is_gain(latest - self._log_gain, *_LARGE_CHANGE)
        self._unknown_samples = self._size if is_suspect else int(self._log_gain != before)
        # The smaller of a band's two levels, so that a loose reference does not count as usual.
        noise = usual.reshape(2, 2).min(axis=1) - self._log_gain
        is_usual = (
            (noise > _LEAST_NOISE) & (noise <= _MOST_NOISE) & (2 * len(recent) >= _FIRST_SECONDS)
        )
        self._noise = np.exp(noise * is_usual).reshape(2, 1, 1)

    def _follow(self, recent: Array, usual: Array) -> None:
        now, level = self._log_gain, float(usual.mean())
        least, _ = _SMALL_CHANGE
        is_new = _is_gain(usual - now, *_SMALL_CHANGE) or _is_gain(usual - now, *_LARGE_CHANGE)
        is_new = is_new and all(
            _is_gain(_median(half) - now, least) for half in np.split(recent, 2)
        )
        is_as_calibrated = abs(level) < least / 2
        if (is_new and self._is_correlated()) or (now and is_as_calibrated):
            self._log_gain = 0.0 if is_as_calibrated else level
            self._seconds_with_gain = _FIRST_SECONDS
        elif now and self._seconds_with_gain == _FINAL_SECONDS:
            level = float(_median(np.array(self._history)).mean())
            self._log_gain = level if abs(level - now) > _LEAST_CORRECTION else now

    def _is_correlated(self) -> bool:
        waves = np.array(self._waves)
        waves = np.hstack(list(waves / (np.linalg.norm(waves, axis=2, keepdims=True) + _SILENCE)))
        return _shared_variance((waves @ waves.conj().T).real) >= self._least_shared


def _shared_variance(covariance: Array) -> float:
    """The sum of the squared correlations over the pairs of channels."""
    sizes = np.sqrt(np.diag(covariance)) + _SILENCE
    return float((np.triu(covariance / sizes / sizes[:, None], 1) ** 2).sum())


def _is_gain(changes: Array, least: float, spread: float = math.inf) -> bool:
    low, high = min(values := changes.tolist()), max(values)
    return bool((low > least or high < -least) and high - low <= spread)


def _block_size(rate: float) -> int:
    """A second, or more at a rate so low that the bands must be lower too."""
    return max(64, round(rate))


def _pieces(parts: Sequence[Array], rate: float) -> Iterator[Array]:
    """The spectra of a few seconds at a time, which keeps training's memory small."""
    size = _block_size(rate)
    for part in parts:
        length = size * max(1, 2**16 // (size * len(part)))
        for first in range(0, part.shape[1] - size + 1, length):
            yield _spectra(part[:, first : first + length], size)


def _spectra(data: Array, size: int) -> Array:
    """(seconds, channels, hertz), in µV RMS. It is 0 where a channel is flat or has a gap."""
    blocks = data[:, : data.shape[1] // size * size].reshape(len(data), -1, size).swapaxes(0, 1)
    if not (known := np.isfinite(blocks).all(axis=2, keepdims=True)).all():
        blocks = np.where(known, blocks, 0.0)
    taper = np.hanning(size + 1)[:-1]  # it keeps an offset out of 2 Hz and above
    taper *= math.sqrt(2 / size / (taper @ taper))
    return np.fft.rfft((blocks - blocks[..., :1]) * taper)[..., : _FAST.stop]


def _levels(spectra: Array) -> Array:
    """(seconds, 4, channels): the log size in the slow band and then in the fast one.

    Each is of the channel as it is, and then of its difference from the median channel.
    """
    levels = []
    for band in (_SLOW, _FAST):
        own = np.concatenate([spectra[..., band].real, spectra[..., band].imag], axis=2)
        shared = _median(own.swapaxes(0, 1))[:, None] if own.shape[1] > 1 else 0.0
        levels += [np.linalg.norm(own, axis=2), np.linalg.norm(own - shared, axis=2)]
    return np.log(np.stack(levels, axis=1) + _SILENCE)


def _middles(values: Array) -> tuple[Array, Array]:
    ordered = np.sort(values, axis=0)
    return ordered[(len(values) - 1) // 2], ordered[len(values) // 2]


def _median(values: Array) -> Array:
    """Along the first axis. On arrays this small, np.median takes several times as long."""
    low, high = _middles(values)
    return (low + high) / 2
