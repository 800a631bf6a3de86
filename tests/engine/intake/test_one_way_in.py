"""The rules that settle a file's channels, rate, losses and markers, whatever its format."""

import json
import struct

import edfio
import mne
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.io import savemat

import flowbci
from building import graph, noise
from flowbci import GAP, InputError, read_recording
from flowbci._intake.counters import SampleCounter
from flowbci._intake.stamps import Stamps
from lsl_streams import markers, signal, write_xdf

N, SITES = np.arange(5000), ("C3", "Cz", "C4")
EEG = np.random.default_rng(0).normal(0, 20, (3, len(N))).round(2)
PULSES = 7 * (N // 5 == 100)


def table(path, head, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([*filter(None, [head]), *rows, ""]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("Oz", N % 256, "other"),
        ("Oz", 0 * N, "other"),
        ("Oz", 4 - N // 2000, "other"),
        ("x", N % 201, "counter"),
        ("x", N // 12 % 256, "counter"),
        ("x", 1.7e12 + 4 * N, "timestamp"),
        ("x", PULSES, "trigger"),
        ("x", EEG[0] / 1000, "other"),
        ("x", np.where(N < 4500, EEG[0], 0), "eeg"),
        ("x", np.where(N > 1500, EEG[0], 0), "eeg"),
        ("x", EEG[0].round() // 16, "eeg"),
        ("EEG ROC-REF", EEG[0], "eog"),
        ("EEG.Battery", EEG[0], "quality"),
        ("MOT.Q0", EEG[0], "motion"),
        ("vEOG", EEG[0], "eog"),
        ("Status", EEG[0], "other"),
    ],
)
def test_eeg_needs_evidence_in_any_format(name, values, kind, tmp_path, cli):
    data, names = np.vstack([EEG, values]), (*SITES, name)
    csv = table(tmp_path / "a.csv", ",".join(["time", *names]), N / 250, *data)
    for path in (csv, write_xdf(tmp_path / "a.xdf", signal(data, names))):
        facts = json.loads(cli("info", path, "--json").out)
        assert facts["kinds"][name] == kind
        assert facts["reasons"]["channels"][name]
        assert facts["eeg_channels"] == [*SITES, *[name] * (kind == "eeg")]


def test_the_user_may_say_which_channels_are_eeg(tmp_path):
    path = table(tmp_path / "a.csv", "t,C3,Accel X,n", N / 250, *EEG[:2], N)
    assert read_recording(path, eeg="Accel X,4").eeg_channels == ("Accel X", "n")


@given(
    seed=st.integers(0, 1000),
    rate=st.sampled_from([128, 250, 256, 1000]),
    packet=st.sampled_from([1, 1, 4, 12]),
    jitter=st.sampled_from([0, 0.0005, 0.003]),
    loses=st.booleans(),
)
@example(seed=0, rate=1000, packet=1, jitter=0, loses=False)
def test_only_a_lasting_step_in_the_stamps_is_a_loss(seed, rate, packet, jitter, loses):
    random, numbers = np.random.default_rng(seed), np.arange(40 * rate)
    sent = (numbers // packet + 1) * packet / rate + random.exponential(jitter, len(numbers))[
        numbers // packet
    ]
    sent[10 * rate : 11 * rate] = sent[11 * rate]  # a stall, after which all that was held up comes
    first, count = 20 * rate // packet * packet, rate // 2 // packet * packet * loses
    stamps = np.delete(np.maximum.accumulate(sent).round(3), np.s_[first : first + count])
    fit = Stamps.fit(1.7e9 + stamps)
    assert fit.breaks == ({first: pytest.approx(count / rate, abs=0.01)} if loses else {})
    assert fit.rate == pytest.approx(rate, rel=4e-3)


@pytest.mark.parametrize(
    ("lowest", "step", "highest"), [(0, 1, 200), (1, 2, 255), (0, 1, 127), (1, 1, 10**6)]
)
@pytest.mark.parametrize("chunk", [7, 5000])
def test_a_counters_step_and_wrap_are_learned(lowest, step, highest, chunk):
    counts = np.delete(lowest + (N + 50) * step % (highest - lowest + step), [3000, 3001]).astype(
        float
    )
    counter = SampleCounter()
    lost = np.concatenate(
        [counter.lost_before(counts[n : n + chunk]) for n in range(0, len(counts), chunk)]
    )
    assert {int(n): int(lost[n]) for n in np.flatnonzero(lost)} == {3000: 2}


@pytest.mark.parametrize(("stated", "true"), [(250, 125), (256, 250), (250, 500)])
def test_a_stated_rate_is_checked_against_the_stamps(stated, true, tmp_path, caplog):
    stream = signal(EEG, SITES, true)
    stream.rate = stated
    path = write_xdf(tmp_path / "a.xdf", stream, markers([(4, "go")]))
    assert (read_recording(path).rate, read_recording(path).events[0].time) == pytest.approx(
        (true, 4)
    )
    assert f"says {stated} Hz, but its timestamps show {true} Hz" in caplog.text
    assert read_recording(path, rate=stated).events[0].time == pytest.approx(4 * true / stated)


@pytest.mark.parametrize("name", ["a.edf", "a_raw.fif", "a.vhdr", "a.csv", "a.xdf"])
def test_every_hint_works_on_every_format(name, tmp_path):
    source, path = noise(events=[(2, "go")]), tmp_path / name
    if name.endswith(".xdf"):
        write_xdf(path, signal(source.read(), SITES, 100), markers([(2, "go")]))
    else:
        flowbci.convert(source, path)
    found = read_recording(path, rate=200, unit="mV", eeg="Cz", encoding="utf-8")
    assert (found.rate, found.eeg_channels) == (200, ("Cz",))
    assert list(found.events) == [(pytest.approx(1), "go", 0)]
    np.testing.assert_allclose(found.read()[1], 1e3 * source.read()[1], atol=5)
    events = table(
        tmp_path / "other.tsv", "onset\tduration\tvalue", [3], [1], ["stop"], delimiter="\t"
    )
    assert list(read_recording(path, markers=events).events) == [(3, "stop", 1)]


@pytest.mark.parametrize(
    "values",
    [
        PULSES,
        PULSES + 0xFF00,
        np.where(PULSES, 7, -1),
        np.where(PULSES, 7, 255),
        np.where(PULSES, 7, 1),
    ],
    ids=["zero", "high lines", "minus one", "all high", "one"],
)
def test_a_return_to_idle_is_no_marker(values, tmp_path):
    csv = table(tmp_path / "a.csv", "t,C3,Trigger", N / 250, EEG[0], values)
    raw = mne.io.RawArray(
        [EEG[0], values], mne.create_info(["C3", "x"], 250, ["eeg", "stim"]), verbose="error"
    )
    for source in (csv, raw):
        assert list(read_recording(source).events) == [(2, "7", 0)]


def test_a_validity_flag_declares_a_loss(tmp_path):
    flags = 1 * (N // 25 != 20)
    found = read_recording(
        table(tmp_path / "a.csv", "C3,Validation Indicator", EEG[0], flags), rate=250
    )
    assert list(found.events) == [(2, GAP, 0.1)]
    assert np.flatnonzero(np.isnan(found.read())).tolist() == list(range(500, 525))


def test_labels_that_look_alike_are_alike(tmp_path):
    labels = np.where(N == 9, "caf\u0065\u0301\u00a0x", np.where(N == 99, "caf\u00e9 x", ""))
    found = read_recording(table(tmp_path / "a.csv", "t,C3,marker", N / 250, EEG[0], labels))
    assert [event.label for event in found.events] == ["caf\u00e9 x"] * 2


def test_a_numbered_header_is_no_sample(tmp_path):
    found = read_recording(table(tmp_path / "a.csv", ",0,1,2", N, *EEG), rate=250)
    np.testing.assert_array_equal(found.read(), EEG)


def test_of_several_columns_about_each_marker_the_value_is_taken(tmp_path):
    columns = [np.where(PULSES, value, "") for value in ("1", "1", "21")]
    head = "sampling rate:eeg_128\nEEG.AF3,MarkerIndex,MarkerType,MarkerValueInt"
    found = read_recording(table(tmp_path / "a.csv", head, EEG[0], *columns))
    assert (found.rate, [event.label for event in found.events]) == (128, ["21"])


def test_enobio_is_named_by_the_file_beside_it(tmp_path):
    about = [
        "EEG sampling rate: 500 Samples/second",
        *(f" Channel {n}: {s}" for n, s in enumerate(SITES, 1)),
    ]
    (tmp_path / "a.info").write_text("\n".join(about))
    columns = *(EEG * 1000).round(), *EEG, PULSES, 1_700_000_000_000 + 2 * N
    found = read_recording(table(tmp_path / "a.easy", "", *columns, delimiter="\t"))
    assert (found.rate, found.channels, list(found.events)) == (500, SITES, [(1, "7", 0)])
    np.testing.assert_allclose(found.read(), EEG)


def test_bids_and_mnes_events_are_found_beside_the_recording(tmp_path):
    flowbci.convert(noise(events=[(1, "left")]), tmp_path / "sub-1_eeg.edf")
    head = "onset\tduration\ttrial_type\tvalue"
    table(
        tmp_path / "sub-1_events.tsv",
        head,
        [1, 5],
        [2, "n/a"],
        ["left", "n/a"],
        [3, 4],
        delimiter="\t",
    )
    table(
        tmp_path / "sub-1_channels.tsv",
        "name\ttype\tstatus",
        SITES,
        ["EEG", "EEG", "HEOG"],
        ["good", "bad", "good"],
        delimiter="\t",
    )
    found = read_recording(tmp_path / "sub-1_eeg.edf")
    assert list(found.events) == [(1, "left", 2), (5, "4", 0)]
    assert (found.eeg_channels, found.kinds) == (("C3",), ("eeg", "eeg", "eog"))
    assert [
        e.label for e in read_recording(tmp_path / "sub-1_eeg.edf", markers="value").events
    ] == ["3", "4"]

    noise().to_mne().crop(2).save(tmp_path / "b_raw.fif", verbose="error")
    mne.write_events(tmp_path / "b-eve.fif", np.array([[300, 0, 5]]), verbose="error")
    assert list(read_recording(tmp_path / "b_raw.fif").events) == [(1, "5", 0)]


def test_renamed_brainvision_files_are_found(tmp_path):
    flowbci.convert(noise(events=[(1, "left")]), tmp_path / "old.vhdr")
    for end in (".vhdr", ".vmrk", ".eeg"):
        (tmp_path / f"old{end}").rename(tmp_path / f"new{end}")
    found = read_recording(tmp_path / "new.vhdr")
    assert list(found.events) == [(1, "left", 0)]
    np.testing.assert_allclose(found.read(), noise().read(), atol=1e-3)


def test_a_pause_between_edf_records_is_a_break(tmp_path):
    notes = [edfio.EdfAnnotation(9.5, None, "late")]
    edfio.Edf([edfio.EdfSignal(EEG[0, :1000], 100, label="C3")], annotations=notes).write(
        tmp_path / "a.edf"
    )
    content = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    content = content.replace(b"+9\x14\x14\0+9.5\x14late\x14\0", b"+12\x14\x14\0+12.5\x14go\x14\0")
    (tmp_path / "a.edf").write_bytes(content)
    found = read_recording(tmp_path / "a.edf")
    assert (found.breaks, list(found.events)) == ((900,), [(9.5, "go", 0)])


def test_neuroscans_cnt_opens(tmp_path):
    setup, values = bytearray(900), EEG.T.round().astype("<i2").tobytes()
    setup[:12], setup[225:243] = b"Version 3.0\0", b"01/31/24\0\00012:00:00"
    table_at = 900 + 75 * 3 + len(values)
    for place, layout, value in (
        (370, "<H", 3),
        (376, "<H", 250),
        (864, "<i", 5000),
        (886, "<i", table_at),
        (894, "<i", 1),
    ):
        struct.pack_into(layout, setup, place, value)
    electrodes = bytearray(75 * 3)
    for number, site in enumerate(SITES):
        struct.pack_into("<10s9xff", electrodes, 75 * number, site.encode(), number + 1, 1)
        struct.pack_into("<f8xf", electrodes, 75 * number + 59, 204.8, 1)
    (tmp_path / "a.cnt").write_bytes(setup + electrodes + values + struct.pack("<Bii", 2, 0, 0))
    found = read_recording(tmp_path / "a.cnt")
    assert (found.rate, found.channels) == (250, SITES)
    np.testing.assert_allclose(found.read(), EEG.round(), atol=1e-3)


def test_fieldtrips_mat_is_told_from_a_matrix(tmp_path):
    def cell(*items):
        array = np.empty(len(items), dtype=object)
        for number, item in enumerate(items):
            array[number] = item
        return array

    data = {"trial": cell(EEG * 1e-6), "time": cell(N / 250), "label": cell(*SITES), "fsample": 250}
    savemat(tmp_path / "a.mat", {"raw": data})
    found = read_recording(tmp_path / "a.mat")
    assert (found.rate, found.eeg_channels) == (pytest.approx(250), SITES)


def test_newer_gdf_holds_what_the_older_does(real_eeg):
    old, *newer = (
        read_recording(real_eeg / f"formats/gdf/GDF-Reader-{n}.gdf") for n in (125, 211, 221)
    )
    for found in newer:
        assert (found.rate, len(found.channels), found.samples) == (512, 3, 10_752)
        np.testing.assert_allclose(found.read(), old.read(), atol=1e-3)


def test_matlab_73_opens(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("x", data=EEG.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(read_recording(tmp_path / "a.mat", rate=250).read(), EEG)


@pytest.mark.parametrize("name", ["b_raw.fif", "b.edf", "b.xdf"])
def test_kinds_travel_on_links_and_into_exports(name, tmp_path):
    info = mne.create_info(
        ["C3", "Oz", "left eye", "Accel X"], 249.63, ["eeg", "eeg", "eog", "misc"]
    )
    raw = mne.io.RawArray([*EEG * 1e-6, EEG[0] / 100], info, verbose="error")
    everything = {"input": raw, "channels": raw.ch_names}
    content = graph(
        "source.signal pick.signal", pick=("SelectChannels", {"channels": "Accel X,C3"})
    )
    assert flowbci.describe(content, **everything)["pick.out"].kinds == ("motion", "eeg")
    if name.endswith(".xdf"):
        flowbci.record(graph(), tmp_path / name, fast=True, **everything)
    else:
        flowbci.convert(raw, tmp_path / name)
    found = read_recording(tmp_path / name)
    assert (found.kinds, found.eeg_channels) == (("eeg", "eeg", "eog", "motion"), ("C3", "Oz"))
    assert found.rate == pytest.approx(249.63, rel=1e-6)
    np.testing.assert_allclose(found.read(0, 5000), [*EEG, EEG[0] / 100], atol=5e-3)


def test_info_gives_each_answer_with_its_reason(cli, tmp_path):
    kept = N // 100 != 10
    table(
        tmp_path / "a.csv",
        "time,Counter,C3,x,Trigger",
        *(own[kept] for own in (N / 250, N % 256, *EEG[:2], PULSES)),
    )
    out = " ".join(cli("info", "a.csv").out.split())
    for words in (
        "250 Hz its timestamps",
        "C3, x its name is a site's",
        "for x, its values behave like EEG",
        "0.4 s at 4.000 s the counter Counter skips",
        "7 (1) 1 from the column Trigger",
    ):
        assert words in out


FORMS = {
    "plain": lambda text: text,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted": lambda text: text.replace("go on", '"go on"'),
    "a line break in a cell": lambda text: text.replace(",\n", ',"\n"\n', 3000),
    "trimmed": lambda text: text.replace(",\n", "\n"),
    "a delimiter at the end": lambda text: text.replace("\n", ",\n"),
    "empty rows and comments": lambda text: text.replace("\n8.0,", "\n\n,,,,\n# pause\n8.0,"),
    "a repeated header": lambda text: text.replace("\n8.0,", "\nt,C3,Cz,C4,marker\n8.0,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_compiled_parser_is_as_tolerant(form, tmp_path, monkeypatch):
    monkeypatch.setattr("flowbci._io.formats.text._PIECE_BYTES", 5000)
    data = np.where(N == 3333, "", EEG.astype(str))
    path = table(
        tmp_path / "a.csv", "t,C3,Cz,C4,marker", N / 250, *data, np.where(N == 4000, "go on", "")
    )
    path.write_text(text := FORMS[form](path.read_text()))
    found = read_recording(path)
    assert list(found.events) == [(16, "go on", 0)]
    np.testing.assert_array_equal(found.read(), np.where(N == 3333, np.nan, EEG))
    last = text.splitlines()[-9]
    path.write_text(text.replace(last, "x" + last))
    with pytest.raises(InputError, match=f"line {len(text.splitlines()) - 8}, column 't'"):
        read_recording(path)
