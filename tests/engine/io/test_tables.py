import numpy as np
import pytest

from flowbci import InputError, read_recording

VALUES = np.round(np.random.default_rng(0).normal(0, 20, (2, 60)), 2)
ROWS = [
    [f"{n / 250:.3f}", *map(str, VALUES[:, n]), "gauche é" if n == 7 else ""] for n in range(60)
]
PLAIN = "\n".join(",".join(row) for row in [["Time", "C3", "C4", "Marker"], *ROWS]) + "\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="a.csv", **hints):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(tmp_path / name, **hints)

    return write_and_read


FORMS = {
    "clean": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-le"),
    "code page": GERMAN.encode("cp1252"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c}"' for c in r.split(";")) for r in GERMAN.splitlines()
    ),
    "Excel's hint": "sep=;\n" + GERMAN,
    "Windows lines": PLAIN.replace("\n", "\r\n"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "titles": "Subject 3, 2024\n\nRoom,12,,\n# exported\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,,\n"),
    "case and spaces": PLAIN.replace("Time", " TIME")
    .replace("Marker", "marker ")
    .replace(",", ", "),
    "no last line end": PLAIN.rstrip(),
    "trimmed cells": PLAIN.replace(",\n", "\n"),
    "a total below": PLAIN + "Total,1,2,\n",
    "cut in the last row": PLAIN + "0.240,1",
    "a row of units": PLAIN.replace("Marker\n", "Marker\ns,uV,µV,\n"),
    "a row of dashes": PLAIN.replace("Marker\n", "Marker\n-,-,-,-\n"),
    "units in the names": PLAIN.replace("Time,C3,C4", "Time (s),C3 (µV),C4 [uV]"),
    "a repeated header": PLAIN.replace("0.120,", "Time,C3,C4,Marker\n0.120,"),
    "typographic minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(form, read):
    recording = read(FORMS[form])
    assert (recording.rate, recording.channels) == (250, ("C3", "C4"))
    assert list(recording.events) == [(0.028, "gauche é", 0)]
    np.testing.assert_array_equal(recording.read(), VALUES)


def table(header, *columns):
    return (
        "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"
    )


N = np.arange(60)
PULSE = (N == 7) * 5


@pytest.mark.parametrize(
    ("content", "message", "hints"),
    [
        (table("C3,C4", *VALUES), "hint rate=HZ", {"rate": 250}),
        (table("time,C3,C4", 4 * N, *VALUES), "hint rate=HZ", {"rate": 250}),
        (
            table("t,C3,C4,Event,Trigger", N / 250, *VALUES, PULSE, PULSE),
            "hint markers=COLUMN",
            {"markers": "trigger"},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, hints, read):
    with pytest.raises(InputError, match=message):
        read(content)
    recording = read(content, **hints)
    assert (recording.rate, recording.channels) == (250, ("C3", "C4"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace(ROWS[9][1], "1.2.3"), "line 11, column 'C3': '1.2.3' is not a number"),
        (GERMAN.replace("0,036", "0.036"), "one decimal mark"),
        (PLAIN.replace("0.036,", "0.036,1,2,3,"), "line 11: it has 6 cells"),
        (PLAIN.replace("0.036", ""), "line 11: the time is missing"),
        (PLAIN.replace("0.000", "about 0"), "line 2, column 'Time': 'about 0'"),
        (PLAIN.replace("0.000", "#DIV/0!"), "line 2, column 'Time': '#DIV/0!'"),
        ("Name,Age\nAda,many\n", "no rows of numbers"),
        (table("time,Accel X,Counter", N / 250, VALUES[0], N), "has no EEG"),
    ],
)
def test_a_wrong_table_says_where(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time (ms)", 4 * N),
        ("timestamp", 1_700_000_000_000 + 4 * N),
        ("timestamp", 1_700_000_000 + N / 250),
        ("time", [f"2024-01-31 12:00:00.{4 * n:03}" for n in N]),
    ],
)
def test_the_rate_comes_from_any_kind_of_time(name, times, read):
    assert read(table(f"{name},C3,C4", times, *VALUES)).rate == 250


def test_counters_motion_and_triggers_are_not_eeg(read):
    content = table("t,n,C3,AccX,Gyro Y,Right AUX,line 7", N / 250, N, *VALUES, *VALUES, PULSE)
    recording = read(content)
    assert (recording.channels, recording.eeg_channels) == (("C3", "Right AUX"), ("C3",))
    assert list(recording.events) == [(0.028, "5", 0)]


def test_missing_cells_are_unknown_and_missing_rows_a_break(read):
    times = np.delete(np.arange(1003), [500, 501, 502]) / 250
    recording = read(table("t,C3", times, ["n/a", "", *np.sin(times[2:])]))
    assert (np.isnan(recording.read(0, 3)).tolist(), recording.breaks) == (
        [[True, True, False]],
        (500,),
    )


def test_a_label_for_every_sample_becomes_spans(read):
    recording = read(table("C3,class", VALUES[0], np.repeat(["left", "rest"], 30)), rate=10)
    assert list(recording.events) == [(0, "left", 3), (3, "rest", 3)]


def test_volts_are_converted_or_else_warned_of(read, cli):
    volts = VALUES[0] * 1e-6
    np.testing.assert_allclose(read(table("t,C3 (V)", N / 50, volts)).read(), VALUES[:1])
    np.testing.assert_allclose(read(table("t,C3", N / 50, volts), unit="V").read(), VALUES[:1])
    assert "--read unit=V" in cli("info", "a.csv").err
    assert cli("info", "a.csv", "--read", "unit=V").err == ""


@pytest.mark.parametrize("decimal", [".", ","])
def test_openbcis_old_layout(decimal, read):
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"
    counts = [n for n in range(61) if n != 30]
    rows = (
        ", ".join(
            [
                str(n),
                *(f"{v:.2f}".replace(".", decimal) for v in (*pair, *pair, 0.04, 0.4, 0.2)),
                "12:00:53.329",
            ]
        )
        for n, pair in zip(counts, VALUES.T, strict=True)
    )
    recording = read(head + "\n".join(rows), "a.txt")
    assert (recording.rate, len(recording.channels), recording.breaks) == (200, 4, (30,))
    np.testing.assert_array_equal(recording.read()[:2], VALUES)


def test_openvibes_overlapping_epochs_are_joined_and_events_go_by_their_date(read):
    rows = [
        "10.0,0,1,,,",
        "10.25,0,2,769:770,10.5:10.6,0:1.5",
        "10.25,1,2,,,",
        "10.5,1,3,800,10.1,0",
    ]
    recording = read("\n".join(["Time:4Hz,Epoch,Cz,Event Id,Event Date,Event Duration", *rows]))
    assert (recording.rate, recording.read().tolist()) == (4, [[1, 2, 3]])
    assert [(round(t, 6), *rest) for t, *rest in recording.events] == [
        (0.1, "800", 0),
        (0.5, "769", 0),
        (0.6, "770", 1.5),
    ]


def test_openvibes_old_layout_finds_its_events_in_the_twin_file(read, tmp_path):
    (tmp_path / "run_stimulations.csv").write_text("Time (s);Identifier;Duration\n0.25;769;0\n")
    recording = read("Time (s);Cz;Sampling Rate\n0;1.5;4\n0.25;2.5;\n", "run_signal.csv")
    assert (recording.rate, recording.read().tolist(), list(recording.events)) == (
        4,
        [[1.5, 2.5]],
        [(0.25, "769", 0)],
    )


def test_a_row_of_units_need_not_name_a_voltage(tmp_path):
    (tmp_path / "t.csv").write_text("time,C3,C4\nms,-,-\n0,1.5,2.5\n10,3.5,4.5\n20,5.5,6.5\n")
    recording = read_recording(tmp_path / "t.csv")
    assert (recording.rate, recording.channels) == (100, ("C3", "C4"))
