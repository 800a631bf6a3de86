import tracemalloc
from collections import Counter

import edfio
import mne
import numpy as np
import pytest

import flowbci
from building import collect, graph, noise
from flowbci import Event, InputError, Recording, read_recording

ORIGINAL = noise(events=[(1.0, "left", 4.0), (5.0, "rest", 2.0), (5.0, "beep")])


@pytest.mark.parametrize("name", ["a_raw.fif", "a.fif.gz", "a.edf", "A.EDF", "a.vhdr", "a.set"])
def test_formats_give_the_same_microvolts_and_events(name, tmp_path):
    path, raw = tmp_path / name.lower(), ORIGINAL.to_mne()
    raw.save(path, verbose="error") if ".fif" in name else raw.export(path, verbose="error")
    recording = read_recording(path.rename(tmp_path / name))
    assert (recording.rate, recording.channels, recording.samples) == (
        100,
        ("C3", "Cz", "C4"),
        1000,
    )
    np.testing.assert_allclose(recording.read(17, 900), ORIGINAL.read(17, 900), atol=0.01)
    plain = [
        event._replace(label=event.label.removeprefix("Comment/")) for event in recording.events
    ]
    # Of simultaneous events, MNE puts the shorter first.
    assert plain == sorted(ORIGINAL.events, key=lambda event: (event.time, event.duration))


def test_bdf_triggers_ignore_the_amplifiers_status_bits(tmp_path):
    status = np.full(1000, float(1 << 16))
    status[100:110] += 5
    status[500:] -= 1 << 16
    limits = {"physical_range": (-(2**23), 2**23 - 1)}
    signals = [
        edfio.BdfSignal(ORIGINAL.read()[0], 100, label="C3", physical_dimension="uV"),
        edfio.BdfSignal(status, 100, label="Status", **limits),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    recording = read_recording(tmp_path / "a.bdf")
    assert list(recording.events) == [Event(1.0, "5")]
    np.testing.assert_allclose(recording.read(), ORIGINAL.read()[:1], atol=1e-3)


def test_trigger_channels_agree_with_mne_across_pieces():
    codes = np.repeat(np.random.default_rng(0).integers(0, 3, 3000), 1024)
    info = mne.create_info(["Cz", "STI"], 1000, ["eeg", "stim"])
    raw = mne.io.RawArray([0 * codes, codes], info, verbose="error")
    expected = mne.find_events(raw, "STI", consecutive=True, initial_event=True, verbose="error")
    assert list(read_recording(raw).events) == [
        Event(n / 1000, str(code)) for n, _, code in expected
    ]


@pytest.mark.parametrize("date", [None, 1_700_000_000])
def test_time_starts_at_the_first_sample_of_a_cropped_recording(date, tmp_path):
    raw = ORIGINAL.to_mne().set_meas_date(date).crop(4.5)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    for source in (raw, tmp_path / "a_raw.fif"):
        assert Event(0.5, "rest", 2.0) in read_recording(source).events


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
@pytest.mark.parametrize("rate", [160, 250, 2048])
def test_fif_markers_return_to_their_samples(name, rate, tmp_path):
    firsts = np.sort(np.random.default_rng(0).choice(595 * rate, 200, replace=False))
    events = [Event(first / rate, "left", 656 / rate) for first in firsts.tolist()]
    between = Event(100 + 0.4 / rate, "between")
    raw = Recording(np.zeros((1, 600 * rate)), rate, ["Cz"], [*events, between]).to_mne()
    raw.save(tmp_path / name, verbose="error")
    for source in (tmp_path / name, mne.io.read_raw_fif(tmp_path / name, verbose="error")):
        found = read_recording(source).events
        assert [event for event in found if event.label == "left"] == events
        assert [event.time for event in found if event.label == "between"] == [
            pytest.approx(between.time, abs=1e-5)
        ]


def test_only_good_eeg_is_used_unless_asked_for():
    names = ["C3", "C4", "EOG-left", "ECG", "force", "STI"]
    info = mne.create_info(names, 100, ["eeg"] * 4 + ["misc", "stim"])
    raw = mne.io.RawArray(np.zeros((6, 100)), info, verbose="error")
    raw.info["bads"] = ["C4"]
    assert flowbci.describe(graph(), input=raw)["source.signal"].channels == ("C3",)
    assert flowbci.describe(graph(), input=raw, channels="ECG")["source.signal"].channels == (
        "ECG",
    )


def test_replay_is_whole_and_never_holds_the_whole_file(tmp_path):
    long = noise(2000, rate=1000, channels=list("abcdefgh"))
    long.to_mne().save(tmp_path / "long_raw.fif", verbose="error")
    sums = []
    watch = {"source.signal": lambda chunk: sums.append((chunk.data * chunk.times).sum())}
    tracemalloc.start()
    flowbci.run(graph(), input=tmp_path / "long_raw.fif", fast=True, chunk=7777, watch=watch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < long.read().nbytes / 2
    assert sum(sums) == pytest.approx((long.read() * np.arange(1, 2_000_001) / 1000).sum(), 1e-5)


def test_a_cut_off_edf_gives_what_is_whole_and_a_warning(tmp_path, caplog):
    ORIGINAL.to_mne().export(path := tmp_path / "a.edf", verbose="error")
    path.write_bytes(path.read_bytes()[:-1500])
    assert len(collect(graph(), "source.signal", input=path)) == 700
    assert "does not match the file size" in caplog.text


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.gdf", "a.vhdr", "a.fif", "a.set"])
@pytest.mark.parametrize("content", [b"", b"not EEG at all\n" * 100], ids=["empty", "text"])
def test_a_file_of_something_else_is_a_clear_error(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"cannot read .*{name}"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rnu1.edf", "Did you mean 'run1.edf'"),
        ("run1.eeg", "Open .*run1.vhdr"),
        ("", "is a folder"),
    ],
)
def test_a_wrong_path_gets_a_hint(name, message, tmp_path):
    (tmp_path / "run1.edf").touch()
    (tmp_path / "run1.eeg").touch()
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)


def test_arrays_need_the_right_shape_and_stay_the_callers():
    data = np.zeros((2, 100))
    with pytest.raises(InputError, match=r"\(channels, samples\).*\(100, 2\)"):
        Recording(data.T, 100, ["a", "b"])
    with pytest.raises(InputError, match="needs its rate"):
        flowbci.run(graph(), input=data)
    flowbci.run(graph(), input=Recording(data, 100, ["a", "b"]), fast=True)
    assert data.flags.writeable


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("eegmmidb/S007/S007R04.edf", {"T0": 15, "T1": 8, "T2": 7}),
        ("formats/edf-bdf/test_bdf_stim_channel.bdf", {"1": 7, "2": 1, "4": 1}),
        ("formats/edf-bdf/test_uneven_samp.edf", {}),
        ("formats/eeglab/eeglab_data.set", {"square": 80, "rt": 74}),
        ("formats/brainvision/test.vhdr", {"Stimulus/S253": 2}),
        ("formats/gdf/test_gdf125.gdf", {}),
        ("ssvep-exoskeleton/subject03/record-[2012.07.11-15.25.23].gdf", {"32779": 32}),
    ],
)
def test_real_files_replay_as_mne_reads_them(name, events, real_eeg):
    recording = read_recording(real_eeg / name)
    assert events.items() <= Counter(event.label for event in recording.events).items()
    raw = mne.io.read_raw(real_eeg / name, preload=True, verbose="error")
    replayed = collect(graph(), "source.signal", input=real_eeg / name, chunk=999)
    np.testing.assert_allclose(replayed.data, raw.get_data(recording.eeg_channels) * 1e6)
