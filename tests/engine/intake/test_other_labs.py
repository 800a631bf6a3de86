"""Ordinary files of other labs' programs, which a plain reading gets wrong without a word."""

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from flowbci import InputError, read_recording

N, SITES = np.arange(2500), ("C3", "Cz", "C4")
EEG = np.random.default_rng(0).normal(0, 20, (3, len(N))).round(2)
PULSES = 1 * (N // 5 == 100) + 2 * (N // 5 == 300)
WHOLE = {"physical_range": (-32768, 32767)}


def edf(path, *others, unit="uV", factor=1):
    signals = [
        edfio.EdfSignal(values * factor, 250, label=name, physical_dimension=unit)
        for name, values in zip(SITES, EEG, strict=True)
    ]
    edfio.Edf([*signals, *others]).write(path)
    return path


def table(folder, title="", **columns):
    columns = {"time": N / 250} | dict(zip(SITES, EEG, strict=True)) | columns
    columns = {name: cells for name, cells in columns.items() if cells is not None}
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    (folder / "a.csv").write_text(title + "\n".join([",".join(columns), *rows, ""]), "utf-8")
    return read_recording(folder / "a.csv")


def marks(recording):
    return [(pytest.approx(event.time), event.label) for event in recording.events]


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("uV", 1), ("uv", 1), ("microV", 1), ("", 1), ("", 1e-6), ("mv", 1e-3), ("nV", 1e3)],
)
def test_an_edfs_unit_counts_in_any_spelling(tmp_path, unit, factor):
    found = read_recording(edf(tmp_path / "a.edf", unit=unit, factor=factor))
    np.testing.assert_allclose(found.read(), EEG, atol=0.05)


def test_the_hint_overrules_an_edfs_unit(tmp_path):
    found = read_recording(edf(tmp_path / "a.edf", unit="mV", factor=1e3), unit="nV")
    np.testing.assert_allclose(found.read(), EEG, atol=0.05)


TRIGGERS = {
    "faster": (np.repeat(PULSES, 4), 1000, {"label": "Status", **WHOLE}),
    "slower": (PULSES[::5], 50, {"label": "Event", **WHOLE}),
    "slower and nameless": (PULSES[::5], 50, {"label": "DC1", **WHOLE}),
    "in millivolts": (PULSES, 250, {"label": "DC1", "physical_dimension": "mV", **WHOLE}),
    "analogue": (PULSES + EEG[0] / 2000, 250, {"label": "Trigger", "physical_dimension": "V"}),
    "coarsely scaled": (
        PULSES,
        250,
        {"label": "MARKER", "physical_range": (0, 16000), "digital_range": (0, 31200)},
    ),
}


@pytest.mark.parametrize("case", TRIGGERS)
def test_an_edfs_trigger_is_read_as_it_was_stored(tmp_path, case):
    values, rate, about = TRIGGERS[case]
    found = read_recording(edf(tmp_path / "a.edf", edfio.EdfSignal(values * 1.0, rate, **about)))
    assert (found.rate, found.channels, marks(found)) == (250, SITES, [(2, "1"), (6, "2")])
    np.testing.assert_allclose(found.read(), EEG, atol=0.01)


def test_each_epoch_of_a_table_is_a_trial_though_its_class_repeats(tmp_path):
    classes = np.repeat(["left", "left", "right", "right", "right"], 500)
    found = table(tmp_path, time=N % 500 / 250, condition=classes)
    assert list(found.events) == [(2 * n, classes[500 * n], 2) for n in range(5)]


@pytest.mark.parametrize(
    ("cells", "labels"), [(["", "0", "1"], ["0", "1"]), (["False", "True", "True"], ["True"] * 2)]
)
def test_what_is_idle_in_a_column_of_markers(tmp_path, cells, labels):
    found = table(tmp_path, marker=np.array(cells)[PULSES])
    assert marks(found) == list(zip((2, 6), labels, strict=True))


def test_times_in_minutes_and_across_midnight(tmp_path):
    assert table(tmp_path, time=None, **{"Time (min)": N / 250 / 60}).rate == 250
    moments = np.datetime64("2024-01-31T23:59:55.000") + 4 * N
    found = table(tmp_path, time=[str(moment)[11:] for moment in moments])
    assert (found.rate, found.breaks) == (250, ())


@pytest.mark.parametrize(
    ("times", "cause"), [(45_000 + N / 250 / 86_400, "days"), (N[::-1] / 250, "backwards")]
)
def test_times_that_give_no_rate_are_refused(tmp_path, times, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, time=times)


def test_a_unit_in_the_title_counts(tmp_path):
    np.testing.assert_allclose(table(tmp_path, "# Unit: mV\n").read(), EEG * 1e3)


def test_a_matrix_takes_its_rate_and_triggers_from_the_variables_beside_it(tmp_path):
    savemat(tmp_path / "a.mat", {"y": EEG.T, "trig": PULSES[:, None], "fs": 250})
    found = read_recording(tmp_path / "a.mat")
    assert (found.rate, marks(found)) == (250, [(2, "1"), (6, "2")])
    np.testing.assert_array_equal(found.read(), EEG)


def test_bids_events_are_inherited_from_their_own_task(tmp_path, caplog):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    for task in "xy":
        rows = f"onset\tduration\ttrial_type\n2\t1\t{task}\nn/a\t1\tlost\n"
        (tmp_path / f"task-{task}_events.tsv").write_text(rows)
    assert marks(read_recording(edf(folder / "sub-01_task-x_eeg.edf"))) == [(2, "x")]
    assert "row 3: the event has no onset" in caplog.text
