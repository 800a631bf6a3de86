"""Label columns, further sensors and channels' names, as other labs' files have them."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import flowbci
from flowbci import Event, InputError, read_recording

NOISE = np.random.default_rng(0).normal(0, 20, (2000, 3))
FORCE = 50 + 40 * np.sin(np.arange(3000) / 50) + np.random.default_rng(1).normal(0, 1, 3000)


def table(tmp_path, labels):
    np.savetxt(path := tmp_path / "arm.txt", np.column_stack([NOISE, labels]), "%g", ",")
    return path


def events_of(path, rename, **hints):
    played = flowbci.record("monitor", input=path, fast=True, rename=rename, read=hints)
    return list(played.events)


def test_a_held_zero_is_a_span_once_it_is_renamed(tmp_path):
    path = table(tmp_path, np.repeat([0, 3, 0, 3, 0], 400))
    trials = [Event(2, "fist", 2), Event(6, "fist", 2)]
    assert events_of(path, "*=fist", rate=200) == trials
    rests = [Event(time, "rest", 2) for time in (0, 4, 8)]
    assert events_of(path, "0=rest,3=fist", rate=200) == sorted(trials + rests)
    assert flowbci.info(path, rate=200, rename="0=rest")["events"] == {"3": 2, "rest": 3}


def test_zero_between_pulses_is_no_span(tmp_path):
    path = table(tmp_path, np.arange(2000) % 400 == 200)
    assert flowbci.info(path, rate=200, rename="0=rest")["events"] == {"1": 5}


def test_a_file_of_nothing_but_rest(tmp_path):
    path = table(tmp_path, np.zeros(2000))
    assert events_of(path, "0=rest", rate=200, markers=4) == [Event(0, "rest", 10)]


@pytest.mark.parametrize(
    ("hints", "channels", "kinds"),
    [
        ({"emg": "*"}, "Ch1 Ch2 Ch3", "emg emg emg"),
        ({"emg": "3"}, "Ch1 Ch2 Ch3", "eeg eeg emg"),
        ({"emg": "*", "eeg": "1"}, "Ch1 Ch2 Ch3", "eeg emg emg"),
        ({"names": "C3,C4,EOG"}, "C3 C4 EOG", "eeg eeg eog"),
        ({"names": {"2": "Oz"}}, "Ch1 Oz Ch3", "eeg eeg eeg"),
    ],
)
def test_hints_name_the_channels_and_the_muscles(tmp_path, hints, channels, kinds):
    found = read_recording(table(tmp_path, np.repeat([0, 1], 1000)), rate=200, **hints)
    assert (" ".join(found.channels), " ".join(found.kinds)) == (channels, kinds)
    np.testing.assert_allclose(found.read(), NOISE.T, rtol=1e-5)


@pytest.mark.parametrize(
    ("names", "message"),
    [("C3,C4", "do not fit"), ("1=C3,C4", "do not fit"), ("C3,c3,C4", "two"), ("X=C3", "no col")],
)
def test_names_that_do_not_fit_are_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        read_recording(table(tmp_path, np.repeat([0, 1], 1000)), rate=200, names=names)


@pytest.mark.parametrize("samples", [1980, 2000, 2020])
def test_a_vector_beside_a_matrix_is_a_channel(tmp_path, caplog, samples):
    content = {"emg": NOISE, "X": NOISE * 2, "Force": FORCE[:samples], "slow": FORCE[:900]}
    savemat(tmp_path / "grip.mat", content)
    found = read_recording(tmp_path / "grip.mat", rate=200)
    assert found.channels == ("Ch1", "Ch2", "Ch3", "Force")
    assert found.kinds == ("emg", "emg", "emg", "other")
    expected = np.where(np.arange(2000) < samples, FORCE[:2000], np.nan)
    np.testing.assert_allclose(found.read(), np.vstack([NOISE.T, expected]), rtol=1e-6)
    assert ("taken to begin together" in caplog.text) == (samples != 2000)


def test_a_vector_of_quite_another_length_must_be_asked_for(tmp_path):
    savemat(path := tmp_path / "grip.mat", {"emg": NOISE, "Force": FORCE})
    assert "Force" not in read_recording(path, rate=200).channels
    assert "Force" in read_recording(path, rate=200, stream="emg,Force").channels
    with pytest.raises(InputError, match=r"no vector 'force'.*Force"):
        read_recording(path, rate=200, stream="emg,force")


def test_real_grip_force_and_triggers(real_eeg):
    path = real_eeg / "myo-force" / "recording_force_v1.mat"
    found, truth = read_recording(path, rate=200), loadmat(path, simplify_cells=True)
    np.testing.assert_allclose(found.read()[:8], truth["emg"].T, rtol=1e-6)
    np.testing.assert_allclose(found.read()[found.channels.index("Force")], truth["Force"], 1e-6)
    path = real_eeg / "gtec-p300" / "S1.mat"
    codes = loadmat(path, simplify_cells=True)["trig"]
    flashes = [Event(n / 250, str(codes[n])) for n in np.flatnonzero(codes)]
    assert list(read_recording(path).events) == flashes


def test_a_real_auxiliary_input_is_named_as_an_electrode(real_eeg):
    path = min((real_eeg / "muse-ssvep").rglob("*.csv"))
    found = read_recording(path, names="Right AUX=POz")
    assert found.eeg_channels == ("TP9", "AF7", "AF8", "TP10", "POz")


def test_a_first_row_with_a_bad_cell_is_no_header(tmp_path):
    path = table(tmp_path, np.repeat([0, 1], 1000))
    path.write_text("#DIV/0!,-3,5,0\n" + path.read_text())
    with pytest.raises(InputError, match=r"line 1.*'#DIV/0!' is not a number"):
        read_recording(path, rate=200)
