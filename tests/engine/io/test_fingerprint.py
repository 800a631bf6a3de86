import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import flowbci
from flowbci import InputError, Recording
from flowbci._io.fingerprint import copies, fingerprint, is_in

RATE, SITES = 200, ["C3", "C4", "Cz", "Pz"]


def eeg(seed, seconds=60):
    """Pink noise, most of which the channels share, as they do with a distant reference."""
    white = np.random.default_rng(seed).normal(0, 5, (5, seconds * RATE))
    pink = signal.lfilter([1], [1, -0.9], white)
    return pink[:4] + 3 * pink[4] + 5000


def recording(data, rate=RATE, events=(), name="raw"):
    return Recording(data, rate, SITES[: len(data)], events, name=name)


def band(data, low, high):
    return signal.sosfilt(signal.butter(4, [low, high], "bandpass", fs=RATE, output="sos"), data)


def are_copies(first, second):
    """Models and folds must give one answer."""
    found = is_in(second, [fingerprint(first, first.channels)])
    assert found == bool(list(copies([first, second]))) == bool(list(copies([second, first])))
    return found


X = eeg(0)
COPIES = {
    "cropped": (X[:, 1237:5000], RATE),
    "short": (X[:, 2001:3200], RATE),
    "filtered": (band(X, 8, 13), RATE),
    "resampled": (signal.resample_poly(X - 5000, 16, 25, axis=1), 128),
    "rescaled": (X * np.array([[-1e-6], [2], [30], [1]]), RATE),
    "re-referenced": (X - X.mean(axis=0), RATE),
    "one channel": (X[:1], RATE),
    "spliced": (np.hstack([eeg(1, 30), X[:, 777:6777], eeg(2, 30)]), RATE),
    "with gaps": (np.where(np.arange(X.shape[1]) % 1000 < 50, np.nan, X), RATE),
    "all at once": (1e3 * band(X - X[1], 1, 30)[:, 333:9000:2], RATE / 2),
}


@pytest.mark.parametrize("change", COPIES)
def test_a_changed_copy_is_recognised(change):
    assert are_copies(recording(X), recording(*COPIES[change]))


TIMES = np.arange(X.shape[1]) / RATE
BURSTS = np.repeat(np.random.default_rng(0).choice([1, 20], 30), 2 * RATE)
ALIKE = {
    "nothing": lambda x: x,
    "transient": lambda x: x + 1e6 * np.exp(-2 * TIMES) * signal.chirp(TIMES, 1, 3, 30),
    "mains": lambda x: x + 1e4 * np.sin(2 * np.pi * 50 * TIMES),
    "bursts": lambda x: (x - 5000) * BURSTS,
    "test signal": lambda x: x / 100 + 500 * signal.square(2 * np.pi * 1.3 * TIMES),
    "flat": lambda x: x * 0,
}


@pytest.mark.parametrize("shared", ALIKE)
def test_strangers_are_not_copies(shared):
    assert not are_copies(*(recording(ALIKE[shared](eeg(seed))) for seed in (1, 2)))


def test_the_halves_of_one_recording_are_not_copies():
    assert not are_copies(recording(X[:, :6000]), recording(X[:, 6000:]))


@pytest.mark.parametrize("samples", [1400, 8000])
def test_real_people_whose_amplifier_starts_alike_are_not_copies(real_eeg, samples):
    runs = [
        recording(run[1:5, :samples], 256)
        for path in sorted((real_eeg / "p300-guger").glob("*.mat"))
        for run in loadmat(path, simplify_cells=True)[path.stem].values()
    ]
    assert not list(copies(runs))


def test_folds_pools_studies_and_models_all_know_a_filtered_copy(tmp_path, caplog):
    trials = [(3 * n, ["left", "rest", "right", "rest"][n % 4], 3) for n in range(20)]
    raw, copy = recording(X, events=trials), recording(band(X, 4, 40), events=trials, name="copy")
    graph = {
        "flowbci": 1,
        "nodes": {
            name: {"type": name} for name in ("Simulator", "Epocher", "BandPower", "LDA", "Winner")
        },
        "links": [
            ["Simulator.signal", "Epocher.signal"],
            ["Epocher.out", "BandPower.epochs"],
            ["BandPower.out", "LDA.features"],
            ["Simulator.events", "LDA.labels"],
            ["LDA.out", "Winner.scores"],
        ],
    }
    with pytest.raises(InputError, match="raw and copy are the same recording"):
        flowbci.evaluate(graph, [raw, copy])
    with pytest.raises(InputError, match="raw and copy are the same recording"):
        flowbci.pool(graph, [raw, copy])
    assert "No trial can be held out" in flowbci.train(graph, [raw, copy]).summary
    assert "raw and copy are the same recording" in caplog.text
    flowbci.train(graph, raw).save(tmp_path / "raw.model")
    judged = flowbci.evaluate(graph, copy, model=tmp_path / "raw.model")
    assert judged.figures.data == "seen in training"
    for one in (raw, copy):
        flowbci.convert(one, tmp_path / f"{one.name}.edf")
    files = {"ada": [tmp_path / "raw.edf", tmp_path / "copy.edf"]}
    (row,) = flowbci.study(graph, files, tmp_path / "study.csv")
    assert "Left out copy.edf: it is the same recording as raw.edf" in row["problem"]
