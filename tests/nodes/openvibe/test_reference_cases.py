"""Imported scenarios against the files that OpenViBE itself wrote for them."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import flowbci

# The cases of openvibe/truth/cases.tsv that flowbci reproduces.
CASES = [
    "Amplitude-Artifact-Detector-Zero",
    "Band-Power",
    "CSV-Matrix",
    "CSV-Signal",
    "CSV-Spectrum",
    "CSV-Stimulations",
    "Clock-Stimulator",
    "Covariance-Matrix-Calculator",
    "Crop",
    "Decimation",
    "ERSP-Average",
    "Epoch-Average",
    "Filter-Band-Pass",
    "Filter-Band-Stop",
    "Filter-High-Pass",
    "Filter-Low-Pass",
    "IFFT",
    "LDA-Three-Classes",
    "Matrix-Multiplexer",
    "Old-CSV",
    "Signal-Merger",
    "Sinus-Oscillator",
    "Spectrum-Amplitude",
    "Spectrum-Phase",
    "Stim-Epoching-Offset",
    "Stimulation-Converter",
    "Stimulation-Filter",
    "Switch-After-GDF-Reader",
    "Threshold-Crossing-Detector",
    "Time-Epoching",
    "Time-Signal",
    "Windowing",
]
# A scenario with no input file ends by the clock, which may be one chunk off.
END_SLACK_SECONDS = 0.13


def contents(path):
    """The layout, the numbers and the (date, code) stimulations of a CSV file of OpenViBE's."""
    text = Path(path).read_text("utf-8")
    if text.startswith("Time (s)"):  # the old layout, with the rate at the end of the first row
        heading, *rows = (line.split(";") for line in text.splitlines() if line.strip())
        layout = heading[-1], len(heading), float(rows[0][-1])
        return layout, np.array([row[:-1] for row in rows], float), np.empty((0, 2))
    heading, *rows = (line.split(",") for line in text.splitlines() if line.strip())
    values = np.array([row[:-3] for row in rows if row[:-3]], float)
    if heading[1] == "Epoch":
        values = np.delete(values, 1, axis=1)
    stimulations = [
        (float(date), int(code))
        for *_, codes, dates, _ in rows
        if codes
        for code, date in zip(codes.split(":"), dates.split(":"), strict=True)
    ]
    stimulations.sort(key=lambda pair: (round(pair[0], 3), pair[1]))
    return (heading[0], len(heading)), values, np.reshape(stimulations, (-1, 2))


@pytest.mark.parametrize("name", CASES)
def test_the_output_equals_openvibes(name, real_eeg, tmp_path, monkeypatch):
    truth = real_eeg / "openvibe" / "truth"
    with (truth / "cases.tsv").open(encoding="utf-8", newline="") as file:
        case = next(row for row in csv.DictReader(file, delimiter="\t") if row["name"] == name)
    monkeypatch.chdir(tmp_path)
    for needed in filter(None, [case["scenario"], *case["inputs"].split(";")]):
        shutil.copy(truth / name / needed, tmp_path)
    variables = dict(pair.split("=") for pair in case["variables"].split(";") if pair)
    flowbci.import_scenario(case["scenario"], "g.json", set=variables)
    flowbci.run("g.json", fast=True)

    layout, values, events = contents(case["output"])
    their_layout, their_values, their_events = contents(truth / name / case["reference"])
    assert layout == their_layout
    if not case["inputs"] and len(values) != len(their_values):
        assert abs(values[-1, 0] - their_values[-1, 0]) <= END_SLACK_SECONDS
        count = min(len(values), len(their_values))
        values, their_values = values[:count], their_values[:count]
        events, their_events = (e[e[:, 0] <= values[-1, 0]] for e in (events, their_events))
    for ours, theirs in ((values, their_values), (events, their_events)):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=float(case["tolerance"]), strict=True)
