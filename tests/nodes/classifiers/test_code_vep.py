import numpy as np
import pytest
from scipy.signal import lfilter

import flowbci
from building import collect, problems
from flowbci import InputError, SettingError
from flowbci.testing import fit_node, make_events, make_signal, run_node
from flowbci_nodes._stimuli.codes import gold_codes, parse_codes, shifted_codes
from flowbci_nodes.classifiers import Reconvolution
from flowbci_nodes.classifiers._code_vep.responses import Structure

RATE = 240
AGES = np.arange(72) / RATE
RESPONSE = np.sin(2 * np.pi * 14 * AGES) * np.exp(-(((AGES - 0.11) / 0.04) ** 2))
PATTERN = np.array([0.2, 1.0, 0.6, -0.3])


def gazes(lights, seed=0, size=4.0, hum=0.0):
    """4 s on each light, or on none for 0: the response to each onset, by plain convolution."""
    random, parts, events = np.random.default_rng(seed), [], []
    for number, light in enumerate(lights):
        shown = np.resize(np.repeat(gold_codes()[light - 1], 4), 4 * RATE) * bool(light)
        onsets = np.pad(np.diff(shown, prepend=0) > 0, (0, RATE))
        parts.append(size * np.outer(PATTERN, np.convolve(onsets, RESPONSE)[: len(onsets)]))
        label = f"target/{light}" if light else "rest"
        events += [(5.0 * number, "code/start", 4.0), (5.0 * number, label, 4.0)]
    data = np.hstack(parts)
    data += lfilter([1], [1, -0.7], random.normal(0, 4, data.shape))
    data += hum * np.outer(
        [1, 2, -1, 0.5], np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / RATE)
    )
    return {"signal": make_signal(data, rate=RATE), "events": make_events(events)}


def verdicts(scores):
    trials = [scores.chunk.between(start, start + 5) for start in range(0, 200, 5)]
    return [(own.data[-1].argmax() + 1) % 10 for own in trials if len(own)]


def test_gold_codes_have_their_three_correlations_and_short_flashes():
    codes = gold_codes()
    spectra = np.fft.fft(1 - 2 * codes[:, ::2])
    products = np.fft.ifft(spectra[:, None] * spectra.conj()).real.round()
    assert set(products[~np.eye(63, dtype=bool)].ravel()) == {-17, -1, 15}
    assert not ((codes[:, 2:] == codes[:, 1:-1]) & (codes[:, 2:] == codes[:, :-2])).any()
    signs = 1 - 2 * shifted_codes(9)
    np.testing.assert_array_equal(signs @ signs.T, 64 * np.eye(9) - 1)


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1\n1,0,0\n",
        "sep=;\r\n0;1;1\r\n1;0;0\r\n;;\r\n",
        '# codes\nfirst\tsecond\tthird\n"0"\t"1"\t"1"\n\n1\t0\t0',
        "0.000e+00 1.000e+00 1.0\n1 0 0",
        "011\n100",
    ],
)
def test_a_file_of_codes_reads_alike_however_it_is_saved(text):
    assert parse_codes(text, "c.csv").tolist() == [[0, 1, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("0,1,2\n1,0,0\n0,1,0", "line 1: found '2'"),
        ("#DIV/0!,1,1\n1,0,0\n0,1,0", "line 1: found '#DIV"),
        ("0,1,1\n1,0", "line 2: found 2 bits, not 3"),
        ("0,1,1\n0,1,1", "repeats another"),
        ("", "2 to 256 rows"),
    ],
)
def test_a_wrong_file_of_codes_is_refused(text, reason):
    with pytest.raises(SettingError, match=reason):
        parse_codes(text, "c.csv")


def test_it_finds_the_response_and_decodes_lights_that_it_never_saw():
    calibration = gazes([1, 2, 3] * 3)
    node = fit_node(Reconvolution(), labels=calibration["events"], **calibration)
    scores = run_node(node, **gazes(lights := [7, 0, 9, 4, 0, 5], seed=1))
    assert verdicts(scores) == lights
    (pattern,), (on, off) = scores.info.patterns, scores.info.responses
    assert np.corrcoef(pattern.weights, PATTERN)[0, 1] > 0.98
    # Every onset is soon followed by an offset, so only the difference of the two is settled.
    found = np.subtract(on.values, off.values)
    assert np.corrcoef(found, RESPONSE[::2])[0, 1] > 0.7


@pytest.mark.parametrize("hum", [0, 30])
def test_it_learns_with_no_labels_and_hum_is_no_response(hum):
    lights = [3, 8, 0, 1, 6, 0, 0, 2, 9, 5]
    scores = run_node(Reconvolution(instant=True), **gazes(lights, hum=hum))
    assert verdicts(scores)[2:] == lights[2:]
    nothing = run_node(Reconvolution(instant=True), **gazes([0] * 10, hum=hum))
    assert nothing.data[:, :-1].max() < 0.97


def test_shifted_codes_need_a_calibration():
    (problem,) = problems("cvep-instant", set={"codes": "m-sequence"})
    assert "shifted or inverted copies" in problem
    assert Structure(np.vstack([gold_codes()[:3], 1 - gold_codes()[:1]]), 2, 36).similarity() > 0.99
    sets = {"codes": "m-sequence"}
    model = flowbci.train("cvep", "sim", set=sets)
    assert flowbci.run(model=model, fast=True, duration=60).figures.hit_rate > 0.8


def test_the_codes_travel_in_the_model_and_the_report_shows_the_response(tmp_path):
    path = tmp_path / "codes.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in gold_codes()[30:34]), "utf-16")
    recording = flowbci.record("cvep", fast=True, set={"codes": path})
    flowbci.evaluate("cvep", recording, set={"codes": path}).save_report(tmp_path / "r.html")
    assert "Learned responses" in (tmp_path / "r.html").read_text("utf-8")
    model = flowbci.train("cvep", recording, set={"codes": path})
    path.unlink()
    commands = flowbci.run(model=model, input=recording, fast=True).commands
    assert {command.label for command in commands} == set("1234")
    assert flowbci.run(model=model, fast=True, duration=40).figures.hit_rate > 0.8


def test_what_a_run_has_learned_starts_the_next(tmp_path):
    files = {"save_adapted": tmp_path / "day1.model", "record": tmp_path / "day1.xdf"}
    flowbci.run("cvep-instant", fast=True, duration=90, **files)
    again = flowbci.run(model=files["save_adapted"], input=files["record"], fast=True, duration=20)
    assert "seen in training" in again.figures.data
    day2 = {"fast": True, "duration": 5, "set": {"seed": 4}}
    sure = [
        collect("cvep-instant", "decoder.out", model=model, set={"seed": 4}, duration=5)
        for model in (None, tmp_path / "day1.model")
    ]
    assert sure[0].data[:, :-1].max() < 0.9 < sure[1].data[:, :-1].max()
    assert flowbci.run(model=tmp_path / "day1.model", **day2).commands


def test_a_recording_without_the_codes_start_is_named(calibration):
    with pytest.raises(InputError, match="needs code/start events"):
        flowbci.train("cvep", calibration)
