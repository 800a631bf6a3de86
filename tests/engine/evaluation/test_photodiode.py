"""Finding a photodiode's delay. The light is made at 20 kHz, so the true delay is known exactly."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from flowbci import InputError, Recording
from flowbci._evaluation.photodiode import find_photodiode
from flowbci.labels import TRIGGER_LEVEL

FINE, SECONDS, DELAY = 20_000, 18, 0.0437
_random = np.random.default_rng(1)
ONSETS = 1 + np.cumsum(_random.uniform(0.7, 0.9, 20)) - 0.7
LENGTHS = _random.uniform(0.05, 0.2, 20)


def light(delay=DELAY, shown=slice(None)):
    values = np.zeros(SECONDS * FINE)
    for onset, length in zip((ONSETS + delay)[shown], LENGTHS[shown], strict=True):
        values[round(onset * FINE) : round((onset + length) * FINE)] = 1000
    return values


def high_passed(values, hz):
    return lfilter(*butter(1, hz, "high", fs=FINE), values)


def recording(photodiode, rate=250, events=()):
    """Beside it are an electrode with blinks, a flat channel, a counter and a square wave."""
    random, times = np.random.default_rng(0), np.arange(SECONDS * rate) / rate
    blinks = sum(300 * np.exp(-(((times - at) / 0.08) ** 2)) for at in random.uniform(0, 18, 8))
    others = [
        random.normal(0, 10, len(times)) + blinks,
        np.full(len(times), 187500.1),
        np.arange(len(times)) % 256,
        1e4 * (times * 7 % 1 < 0.5),
    ]
    seen = photodiode[:: FINE // rate] + random.normal(0, 5, len(times))
    return Recording([*others, seen], rate, ["Fp1", "Cz", "count", "test", "Aux"], events)


TIMES = np.arange(SECONDS * FINE) / FINE
SIGNALS = {
    "plain": light,
    "inverted, on an offset": lambda: 5e4 - light(),
    "AC-coupled": lambda: high_passed(light(), 0.5),
    "AC-coupled at 5 Hz, and inverted": lambda: -high_passed(light(), 5),
    "with hum and drift": lambda: light() + 60 * np.sin(2 * np.pi * 60 * TIMES) + 200 * TIMES,
    "with a gap": lambda: np.where(np.abs(TIMES - 5) < 0.7, np.nan, light()),
}


@pytest.mark.parametrize("rate", [125, 1000])
@pytest.mark.parametrize("kind", SIGNALS)
def test_the_delay_is_found_to_half_a_sample(kind, rate):
    found = find_photodiode(recording(SIGNALS[kind](), rate), ONSETS)
    assert found.channel == "Aux"
    assert np.median(found.delays) == pytest.approx(DELAY, abs=0.5 / rate)
    assert found.delays.std() < 0.5 / rate


def test_a_slow_monitor_is_timed_where_it_is_half_bright():
    ramp = np.convolve(light(), np.full(FINE // 100, 100 / FINE))[: SECONDS * FINE]  # of 10 ms
    found = find_photodiode(recording(ramp, 500), ONSETS)
    assert np.median(found.delays) == pytest.approx(DELAY + 0.005, abs=0.001)


def test_the_spread_is_that_of_the_flashes():
    jitter = np.random.default_rng(2).uniform(0, 1 / 60, 20)
    found = find_photodiode(recording(light(DELAY + jitter), 1000), ONSETS)
    assert found.delays == pytest.approx(DELAY + jitter, abs=0.001)


def test_a_trigger_line_that_goes_low_and_a_stream_of_markers_are_read():
    edges = [(0, 1), *((t, 0) for t in ONSETS + DELAY), *((t, 1) for t in ONSETS + DELAY + LENGTHS)]
    levels = [(time, f"{TRIGGER_LEVEL}Status={level}") for time, level in edges]
    markers = [(time, "S 1") for time in ONSETS + 0.02]
    found = find_photodiode(recording(0 * TIMES, 1000, levels + markers), ONSETS)
    assert (found.channel, np.median(found.delays)) == ("Status", pytest.approx(DELAY, abs=5e-4))
    found = find_photodiode(recording(0 * TIMES, 1000, markers), ONSETS)
    assert (found.channel, np.median(found.delays)) == ("marker S 1", pytest.approx(0.02, abs=5e-4))


@pytest.mark.parametrize(
    ("signal", "name", "reason"),
    [
        (lambda: 0 * TIMES, "", "no channel answers"),
        (lambda: light() / 200, "", "no channel answers"),
        (lambda: light(0.45), "", "no channel answers|also jumps"),
        (light, "Fp1", "no channel answers.*tried: Fp1\\."),
        (light, "Photo", "no channel 'Photo'"),
        (lambda: light(shown=slice(12)), "", "Aux answered only 12 of 20"),
        (lambda: light(np.linspace(0, 0.13, 20)), "", "Aux range from"),
    ],
)
def test_no_clean_response_is_refused(signal, name, reason):
    with pytest.raises(InputError, match=reason):
        find_photodiode(recording(signal()), ONSETS, name)


def test_a_trigger_at_the_end_of_the_light_is_refused():
    markers = [(time, "off") for time in ONSETS + DELAY + LENGTHS]
    with pytest.raises(InputError):
        find_photodiode(recording(0 * TIMES, 250, markers), ONSETS)
