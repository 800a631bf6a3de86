"""One contract for every registered node. A new node is tested as soon as it is registered."""

import socket

import numpy as np
import pytest

import flowbci
from building import flashes, noise
from flowbci import Epochs, Events, Features, Scores, Signal
from flowbci.testing import (
    check_node,
    fit_node,
    make_epochs,
    make_events,
    make_features,
    make_scores,
    make_signal,
    run_node,
)
from flowbci_nodes.classifiers import GaussianMargins
from flowbci_nodes.features import Covariance, Flatten
from networks import save_linear

SECONDS = 20
CLASSES = ["left", "rest", "right"]
TRIALS = [(2.0 * n, ["left", "rest", "right", "rest"][n % 4], 2.0) for n in range(10)]
FLASHES = [(0.3 + 0.11 * n, f"flash/{n % 3 + 1}") for n in range(150)]


def example(stream, seed=0):
    random = np.random.default_rng(seed)
    windows = SECONDS * 8
    return {
        Signal: lambda: make_signal(500 + random.normal(0, 10, (3, SECONDS * 128)), rate=128),
        Events: lambda: make_events(TRIALS + FLASHES),
        Epochs: lambda: make_epochs(random.normal(size=(windows, 3, 64)), rate=128),
        Features: lambda: make_features(random.normal(size=(windows, 4))),
        Scores: lambda: make_scores(random.uniform(size=(windows, 3)), CLASSES),
    }[stream]()


MARGINS, ATTENDED = flashes(["2", "rest", "1", "3"], rounds=8, interval=0.1)
LIKELIHOODS = run_node(fit_node(GaussianMargins(), scores=MARGINS, labels=ATTENDED), scores=MARGINS)
COVARIANCES = run_node(Covariance(), epochs=example(Epochs))
SAMPLES = run_node(Flatten(), epochs=example(Epochs))
GRID_FLASHES = make_scores(
    np.random.default_rng(0).normal(0, 2, (150, 4)),
    LIKELIHOODS.info.classes,
    events=[(n / 10 + n // 40, "flash/" + ["A|B", "A|C", "C|D", "B|D"][n % 4]) for n in range(150)],
)
ANSWERS = make_events([(time, "1") for time in (1.3, 6.0, 6.1, 13.0)])
GAZES = make_events([(2.0 * n, ["13", "40"][n % 2], 2.0) for n in range(10)])
TYPING = make_events([(1 + n, symbol) for n, symbol in enumerate("TH1C9_A")])
CODED = make_events(
    [(4.03 * n, label, 3.9) for n in range(5) for label in ("code/start", f"target/{n + 1}")]
)

# Settings, and inputs, for the nodes whose defaults are not enough or do not reach every path.
CASES = {
    "Butterworth": [{"low": 8, "high": 30}, {"high": 20}, {"low": 0.1, "order": 2}],
    "CSP": [{"classes": ["left", "right"]}],
    "Downsample": [{"factor": 3}],
    "Epocher": [
        {"length": 1.5, "step": 0.1},
        {"length": 0.4, "on": ["flash/*"], "offset": 0.1, "events": example(Events)},
        {"length": 0.2, "on": ["left"], "offset": -1, "events": example(Events)},
    ],
    "GrazBars": [{"scores": example(Scores), "commands": make_events([(19.5, "left")])}],
    "GrazParadigm": [{"baseline": 1}],
    "Guard": [{}, {"enabled": False}],
    "CodeParadigm": [{"commands": ANSWERS}],
    "Command": [{"dwell": 0}, {"threshold": 0.5}, {"release": 0.2, "dwell": 0}],
    "RecordingFile": [{"path": "contract_raw.fif"}],
    "SelectChannels": [{"channels": ["ch3", "ch1"]}],
    "Simulator": [
        {"rate": 128, "blinks_per_minute": 60, "cues": example(Events)},
        {"task": "direction", "rate": 100, "cues": example(Events)},
        {
            "task": "p300",
            "rate": 100,
            "cues": make_events([*FLASHES, (0, "target/2", 30), (9, "trial/end")]),
        },
        {"task": "cvep", "rate": 100, "cues": CODED},
        {"task": "vane", "rate": 100, "cues": make_events([(1, "fast-clockwise", 5)])},
    ],
    "AverageChannels": [{"groups": {"a": ["ch1", "ch2"], "b": ["ch3"]}}],
    "CSVLog": [{"path": "log.csv", "events": example(Events)}],
    "LSLOutlet": [{"events": example(Events), "signal": example(Signal)}],
    "OSCOutput": [{"events": example(Events), "scores": example(Scores), "port": 0}],
    "UDPOutput": [{"events": example(Events), "scores": example(Scores), "port": 0}],
    "ButtonParadigm": [{}, {"commands": ANSWERS}],
    "ChoiceParadigm": [{"commands": ANSWERS}],
    "ControlStateDetector": [
        {"buttons": "1,2,3", "scores": LIKELIHOODS, "labels": ATTENDED, "every_flash": eager}
        | ({"late_start": 0.05, "certainty": 0.9} if eager else {})
        for eager in (False, True)
    ],
    "ArtefactGate": [{"limit": 532, "hold": 0.2}],
    "CCA": [{"frequencies": [13, 40]}],
    "EOGRegression": [{"eog": ["ch1"]}],
    "Estimator": [{"settings": {"n_estimators": 3}}],
    "FeatureFormula": [{"formula": "log(x / y)", "y": example(Features, 1)}],
    "ScoreFormula": [{"formula": "1 - x"}],
    "SignalFormula": [{"formula": "x - y", "y": example(Signal, 1)}],
    "FilterEvents": [{"drop": "flash/*", "rename": "left=port"}],
    "MDM": [{"features": COVARIANCES}],
    "RunningNormalise": [{"scale": True}],
    "Speller": [{"grid": "AB,CD", "scores": GRID_FLASHES}],
    "SpellerParadigm": [{"commands": ANSWERS}],
    "TangentSpace": [{"features": COVARIANCES}],
    "ToeplitzLDA": [{"features": SAMPLES}],
    "Xdawn": [{"classes": ["left"], "prototypes": True}],
    "DirectionParadigm": [{"commands": ANSWERS}],
    "GaussianMargins": [{"scores": MARGINS, "labels": ATTENDED}],
    "RejectArtefacts": [{"limit": 5.5}],
    "Resample": [{"rate": 50}, {"rate": 300.5}],
    "ONNX": [{"path": "n.onnx", "classes": "a,b", "features": example(Features)}],
    "Relevance": [{"folds": 2}],
    "StepwiseLDA": [{"p_enter": 0.5, "p_remove": 0.6}],
    "Voter": [{"buttons": "1,2,3", "scores": MARGINS}],
    "ApplyPrior": [
        {"prior": make_scores([[0.2, 0.8]] * 2, CLASSES[::2], events=[(1, "a"), (9, "b")])}
    ],
    "FlickerSNR": [{"frequencies": "13,40", "labels": GAZES, "offset": 0}],
    "Language": [
        {"commands": TYPING, "backspace": "9", "completions": "12", "corpus": "words.txt"}
    ],
    "Reconvolution": [
        {"events": CODED, "labels": CODED, "instant": instant} for instant in (False, True)
    ],
    "Autoregressive": [{"log_variance": True}],
    "Connectivity": [{"measure": own} for own in ("coherence", "phase locking")],
    "CueScreen": [{"table": [{"on": "left", "text": "Left"}]}],
    "StopOn": [{"on": "right"}],
    "TagSender": [{"port": 0}],
    "TagServer": [{"port": 0}],
    "TCPWriter": [{"signal": example(Signal), "port": 0}],
    "Timeline": [
        {"repeats": 2},
        {"steps": [{"text": "go", "until": "1", "seconds": 4}], "repeats": 6, "events": ANSWERS},
    ],
    "SpatialFilter": [{"weights": {"difference": {"ch1": 1, "ch2": -1}}}],
}
# A live source gives what it is sent, so there is no chunking to vary; tests/lab covers those.
# OpenViBE dates some results in the past; tests/openvibe varies the chunking of those nodes.
TYPES = {
    name: own.node_class
    for name, own in flowbci.Catalogue().items()
    if not getattr(own.node_class, "real_time", False)
    and own.category != "OpenViBE"
    and name != "ThresholdCrossing"
}


@pytest.mark.parametrize(
    ("name", "case"),
    [
        pytest.param(name, case, id=f"{name}-{number}")
        for name in TYPES
        for number, case in enumerate(CASES.get(name, [{}]))
    ],
)
def test_node_keeps_the_contract(name, case, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    noise(SECONDS, events=TRIALS).to_mne().save("contract_raw.fif", verbose="error")
    listener = socket.socket(type=socket.SOCK_DGRAM)
    request.addfinalizer(listener.close)
    listener.bind(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    if name == "TagSender":
        request.addfinalizer(
            (receiver := socket.create_server(("127.0.0.1", 0), backlog=128)).close
        )
        port = receiver.getsockname()[1]
    case = case | {"port": port} if "port" in case else case
    (tmp_path / "words.txt").write_text("The cat and the other cats are there.")
    if name == "ONNX":
        save_linear("n.onnx", np.arange(8).reshape(4, 2), [None, 4])
    ports = TYPES[name]._declared.inputs
    inputs = {
        key: [example(port.stream, 1), example(port.stream, 2)]
        if port.many
        else example(port.stream)
        for key, port in ports.items()
        if not port.optional or port.training_only
    }
    inputs |= {key: value for key, value in case.items() if key in ports}
    node = TYPES[name](**{key: value for key, value in case.items() if key not in ports})
    check_node(node, until=SECONDS, **inputs)


def test_every_case_is_of_a_registered_node():
    assert set(CASES) <= set(TYPES)


@pytest.mark.parametrize("node_type", flowbci.node_types().values())
def test_every_node_is_documented(node_type):
    assert node_type.__doc__
    assert all(parameter.help for parameter in node_type._declared.parameters.values())
