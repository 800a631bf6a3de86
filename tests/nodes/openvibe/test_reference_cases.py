"""Imported scenarios against the files that OpenViBE itself wrote for them."""

import csv
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import flowbci
from flowbci_nodes.openvibe._trained_files import read_spatial_filter

# The cases of openvibe/truth/cases.tsv are read when the tests are collected.
TRUTH = Path(os.environ.get("FLOWBCI_DATA", ""), "openvibe", "truth")
CASES = {}
if (TRUTH / "cases.tsv").is_file():
    with (TRUTH / "cases.tsv").open(encoding="utf-8", newline="") as table:
        CASES = {row["name"]: row for row in csv.DictReader(table, delimiter="\t")}
# Those that flowbci does not match on purpose, each with words of the line in the import's report.
DIFFERENT = {
    "Stim-Epoching-On-A-Sample": "one sample sooner",
    "Switch-After-CSV-Reader": "one chunk sooner",
}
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


@pytest.mark.parametrize("name", [name for name in CASES if name not in DIFFERENT] or ["no data"])
def test_the_output_equals_openvibes(name, real_eeg, tmp_path, monkeypatch):
    case = CASES[name]
    monkeypatch.chdir(tmp_path)
    for needed in filter(None, [case["scenario"], *case["inputs"].split(";")]):
        shutil.copy(TRUTH / name / needed, tmp_path)
    variables = dict(pair.split("=") for pair in case["variables"].split(";") if pair)
    flowbci.import_scenario(case["scenario"], "g.json", set=variables)
    flowbci.run("g.json", fast=True, run_scripts=True)

    layout, values, events = contents(case["output"])
    their_layout, their_values, their_events = contents(TRUTH / name / case["reference"])
    assert layout == their_layout
    if not case["inputs"] and len(values) != len(their_values):
        assert abs(values[-1, 0] - their_values[-1, 0]) <= END_SLACK_SECONDS
        count = min(len(values), len(their_values))
        values, their_values = values[:count], their_values[:count]
        events, their_events = (e[e[:, 0] <= values[-1, 0]] for e in (events, their_events))
    for ours, theirs in ((values, their_values), (events, their_events)):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=float(case["tolerance"]), strict=True)


@pytest.mark.parametrize("name", DIFFERENT)
def test_the_report_names_what_is_not_matched(name, real_eeg, tmp_path):
    report = flowbci.import_scenario(TRUTH / name / CASES[name]["scenario"], tmp_path / "g.json")
    assert DIFFERENT[name] in " ".join(report.notes)


@pytest.mark.parametrize(
    "name", ["CSP-Text-Matrix", "Regularized-CSP", "Regularized-CSP-Shrunk", "xDAWN"]
)
def test_trained_filters_equal_openvibes_but_for_their_sign(name, real_eeg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for needed in (f"{name}-test.xml", "trials.csv"):
        shutil.copy(TRUTH / name / needed, tmp_path)
    # OpenViBE's CSV reader sends the trigger a chunk early, which shortens xDAWN's signal.
    table = Path("trials.csv")
    table.write_text(table.read_text().replace(",33281,25.5", ",33281,25.25"))
    flowbci.import_scenario(f"{name}-test.xml", "g.json")
    flowbci.run("g.json", fast=True)

    files = Path(f"{name}-output.cfg"), TRUTH / name / f"{name}-ref.cfg"
    ours, theirs = map(read_spatial_filter, files)
    signs = np.sign((ours * theirs).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(signs * ours, theirs, rtol=0, atol=1e-6, strict=True)
    # OpenViBE reads a text matrix only if its brackets are nested as in its own.
    assert len({re.sub(r"[^][]", "", file.read_text()) for file in files}) == 1
