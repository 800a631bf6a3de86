"""XDF, OpenViBE, BCI2000 and MATLAB files, written here byte by byte, whole and damaged."""

import json
import struct
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import flowbci
from building import changed, noise
from flowbci import InputError, read_recording

DATA = np.arange(64.0).reshape(2, 32)


def element(kind, *content):
    payload = b"".join(n.to_bytes(8).lstrip(b"\0") if isinstance(n, int) else n for n in content)
    return (kind | 1 << 70).to_bytes(10) + (len(payload) | 1 << 28).to_bytes(4) + payload


def ov_file():
    def chunk(stream, date, content):
        start = element(0x093E6A0AC5A9467B, int(date * 2**32))
        return element(
            0x2E60AD1887A29BDF,
            element(0x30A56D8AB9C12238, stream),
            start,
            element(0x8D4B0BE87051265C, content),
        )

    types = (element(0x732EC1D1FE904087, kind) for kind in (0x6F752DD0082A321E, 0x5BA36127195FEAE1))
    labels = element(0x001302F736D8438A, 2) + b"".join(
        element(0x00153E40190227E0, n) for n in (b"C3", b"C4")
    )
    matrix = element(0x0072F5607ED2CBED, element(0x0000E3C03A7D5141, labels))
    header = element(
        0x002B395F108ADFAE, element(0x007855DE3748D375, element(0x00141C430C37006B, 16)), matrix
    )
    mark = element(
        0x0016EAC629FBCAA1, element(0x006FA5DB4BAC31E9, 769), element(0x00B866D814DA5374, 3 << 31)
    )
    buffers = (
        chunk(
            1,
            1 + n / 2,
            element(
                0x00CF210102375310,
                element(0x0012066308FBC165, element(0x00B18C10427D098C, part.tobytes())),
            ),
        )
        for n, part in enumerate(np.split(DATA, 4, axis=1))
    )
    marks = chunk(0, 1, element(0x00CF210102375310, element(0x006DEABE7FC05A20, mark)))
    return element(0xF59505AB3684C8D8, *types) + chunk(1, 0, header) + marks + b"".join(buffers)


def dat_file():
    lines = [
        "BCI2000V= 1.1 HeaderLen= 400 SourceCh= 2 StatevectorLen= 3 DataFormat= float32",
        "[ State Vector Definition ] ",
        "Running 1 0 0 0",
        "StimulusCode 16 0 0 1",
        "[ Parameter Definition ] ",
        "Source float SamplingRate= 16Hz % % % // rate",
        "Source list ChannelNames= 2 C3 C4 % % %",
        "Source floatlist SourceChGain= 2 2muV 0.002mV",
        "Source floatlist SourceChOffset= 2 1 1",
    ]
    codes = [769 * (n == 8) for n in range(32)]
    rows = (
        struct.pack("<ff", *pair / 2 + 1) + (c << 1 | 1).to_bytes(3, "little")
        for pair, c in zip(DATA.T, codes, strict=True)
    )
    return "\r\n".join([*lines, ""]).ljust(400).encode() + b"".join(rows)


def xdf_chunk(tag, stream, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content


def xdf_stream(number, name, rate, samples, stamps, offset=0.0, kind="EEG", labels=("C3", "C4")):
    described = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    fields = {"name": name, "type": kind, "channel_count": len(samples[0]), "nominal_srate": rate}
    fields |= {"channel_format": "double64", "desc": f"<channels>{described}</channels>"}
    header = "<info>" + "".join(f"<{k}>{v}</{k}>" for k, v in fields.items()) + "</info>"
    rows = [
        struct.pack(f"<BIBd{len(s)}d", 4, 1, 8, t, *s) for s, t in zip(samples, stamps, strict=True)
    ]
    clock = xdf_chunk(4, number, struct.pack("<dd", stamps[0], offset))
    return (
        xdf_chunk(2, number, header.encode())
        + clock
        + b"".join(xdf_chunk(3, number, row) for row in rows)
    )


def xdf_file(*others, true_rate=16, marker=100.5):
    markers = xdf_stream(1, "cues", 0, [[769]], [marker - 7], offset=7, kind="Markers")
    signal = xdf_stream(2, "cap", 16, DATA.T, 100 + np.arange(32) / true_rate)
    return b"XDF:" + struct.pack("<BBH", 1, 9, 1) + b"<info/>" + markers + signal + b"".join(others)


def csv_file():
    rows = (f"{n / 16},{a + 0.5},{b + 0.5},{'769' * (n == 8)}" for n, (a, b) in enumerate(DATA.T))
    return "\n".join(["time,C3,C4,marker", *rows, ""]).encode()


FILES = {".ov": ov_file(), ".dat": dat_file(), ".xdf": xdf_file()}


@pytest.fixture
def read(tmp_path):
    def write_and_read(suffix, content, **hints):
        (tmp_path / f"a{suffix}").write_bytes(content)
        return read_recording(tmp_path / f"a{suffix}", **hints)

    return write_and_read


@pytest.mark.parametrize("suffix", FILES)
def test_a_whole_file_and_a_cut_one(suffix, read, caplog):
    recording = read(suffix, FILES[suffix])
    assert (recording.rate, recording.channels, caplog.messages) == (16, ("C3", "C4"), [])
    assert list(recording.events) == [(pytest.approx(0.5), "769", 0)]
    np.testing.assert_allclose(recording.read(), DATA)
    cut = read(suffix, FILES[suffix][:-5])
    np.testing.assert_allclose(cut.read(), DATA[:, : 24 if suffix == ".ov" else 31])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("suffix", [*FILES, ".csv"])
@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_a_damaged_file_gives_what_is_whole_or_a_clear_error(suffix, data, read):
    content = bytearray(FILES.get(suffix) or csv_file())
    for _ in range(data.draw(st.integers(0, 3))):
        place = data.draw(st.integers(0, len(content) - 1))
        content[place : place + data.draw(st.integers(0, 2))] = data.draw(st.binary(max_size=2))
    try:
        recording = read(
            suffix, bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
        )
    except InputError as error:
        # Our own parsers must name the fault, and not be caught by the net under other libraries.
        assert suffix == ".xdf" or error.__cause__ is None
    else:
        assert recording.read().shape == (len(recording.channels), recording.samples)
        assert all(np.isfinite(event.time) for event in recording.events)


def test_xdf_markers_are_placed_by_timestamp_when_the_rate_is_off(read):
    recording = read(".xdf", xdf_file(true_rate=15, marker=101.0))
    assert (recording.effective_rate, recording.events[0].time) == pytest.approx((15, 15 / 16))


def test_xdf_markers_on_a_foreign_clock_are_reported(read, caplog):
    assert not read(".xdf", xdf_file(marker=1.7e9)).events
    assert "another clock" in caplog.text


def test_xdf_takes_the_eeg_stream_and_asks_if_there_are_two(read):
    def other(kind):
        return xdf_stream(3, "other", 8, [[1.0]] * 4, 100 + np.arange(4) / 8, kind=kind)

    assert read(".xdf", xdf_file(other("Gaze"))).rate == 16
    with pytest.raises(
        InputError, match=r"cap \(EEG\), other \(EEG\)\. Choose with the reading hint stream=NAME"
    ):
        read(".xdf", xdf_file(other("EEG")))
    assert read(".xdf", xdf_file(other("EEG")), stream="other").rate == 8


def test_a_matlab_matrix_with_a_row_of_times(tmp_path):
    matrix = np.vstack([np.arange(1000) / 100, noise().read(), 3 * (np.arange(1000) == 50)])
    savemat(tmp_path / "a.mat", {"s": {"train": matrix, "test": matrix}})
    with pytest.raises(InputError, match=r"s\.train, s\.test.*hint stream"):
        read_recording(tmp_path / "a.mat")
    recording = read_recording(tmp_path / "a.mat", stream="s.test")
    assert (recording.rate, list(recording.events)) == (100, [(0.5, "3", 0)])
    np.testing.assert_array_equal(recording.read(), noise().read())


@pytest.mark.parametrize("style", ["OpenViBE", "competition"])
def test_graz_codes_train_with_no_option(style, calibration):
    events = []
    for time, label, _ in calibration.events:
        if code := {"left": "769", "right": "770"}.get(label):
            ours = [(time - 3, "768"), (time, code), (time + 1.25, "781"), (time + 5, "800")]
            events += ours if style == "OpenViBE" else [(time - 2, "768", 7.5), (time, code, 1.25)]
    recording = changed(calibration, events=events)
    assert "hits 16 of 16" in flowbci.train("graz-mi", recording).summary
    seen = flowbci.record("graz-mi", input=recording, fast=True).events
    assert {round(e.duration, 6) for e in seen if e.label == "left"} == {
        5 if style == "OpenViBE" else 4
    }


@pytest.mark.parametrize(
    ("name", "rate", "channels", "samples", "events"),
    [
        ("openvibe-ov/S03_FILT_S1R0.ov", 125, 15, 15904, {"770": 5, "772": 5, "768": 10}),
        ("bci2000/eeg1_1.dat", 160, 64, 19696, {"1": 8, "2": 7}),
        ("openbci-gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 250, 8, 22490, {}),
        ("muse-lsl/data_2017-02-04-15_45_13.csv", 256, 4, 30732, {"1": 165, "2": 32}),
        ("openvibe-csv-new/testCSVSignalReader01.csv", 8, 5, 12, {"32000": 1, "32010": 1}),
        ("openvibe-csv-old/input_signal.csv", 512, 4, 512, {"785": 3}),
        ("xdf/clock_resets.xdf", 100, 8, 27815, {"XXX": 33}),
        ("xdf/minimal.xdf", 10, 3, 9, {"Hello": 2}),
    ],
)
def test_info_on_files_as_other_tools_write_them(
    name, rate, channels, samples, events, cli, real_eeg
):
    found = json.loads(cli("info", real_eeg / "formats" / name, "--json").out)
    assert (found["rate"], len(found["eeg_channels"]), found["samples"]) == (
        rate,
        channels,
        samples,
    )
    assert not Counter(events) - Counter(found["events"])


def test_a_file_with_no_eeg_says_so(cli, real_eeg):
    code, _, err = cli("info", real_eeg / "formats" / "muse-monitor" / "testmusemonitor.csv")
    assert code == 2
    assert "no evenly sampled EEG" in err
