"""One contract for every registered node. A new node is tested as soon as it is registered."""

import contextlib
import socket
import uuid

import numpy as np
import pytest

import flowbci
import lsl_streams
from building import collect, flashes, graph, noise
from flowbci import Epochs, Events, Features, Scores, Signal
from flowbci._node.node import declaration
from flowbci.drivers import LiveDriver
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
from flowbci_nodes.features import AmplitudePhase, BandReward, Covariance, Flatten
from flowbci_nodes.openvibe import OVAsMatrix, OVConnectivity, OVCovariance, OVSpectralAnalysis
from networks import save_linear, train_without_torch
from openvibe_lab import Server, messages, save_signal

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
RHYTHM = run_node(AmplitudePhase(channel="ch1"), signal=example(Signal))
LEADING = example(Features)
POSITIONS = make_features(LEADING.data[:, :2], names=["x", "radius"])
BLOCKS = make_events([*TRIALS, (9, "block/2", 11)])
TRAILING = make_signal(np.roll(LEADING.data[:, :1].T, 2), rate=8)
ANSWERS = make_events([(time, "1") for time in (1.3, 6.0, 6.1, 13.0)])
GAZES = make_events([(2.0 * n, ["13", "40"][n % 2], 2.0) for n in range(10)])
TYPING = make_events([(1 + n, symbol) for n, symbol in enumerate("TH1C9_A")])
CODED = make_events(
    [(4.03 * n, label, 3.9) for n in range(5) for label in ("code/start", f"target/{n + 1}")]
)
BLOCKS = make_events(
    [(0, "block/baseline", 8), (9, "block/feedback", 6), (15, "block/feedback", 5)]
)
REWARDS = run_node(BandReward(), signal=example(Signal), events=BLOCKS)
# For OpenViBE's boxes: a signal's chunks, a classifier's values, and stimulations by their codes.
CHUNKS = make_epochs(np.random.default_rng(0).normal(size=(SECONDS * 8, 3, 16)), rate=128)
VALUES = run_node(OVAsMatrix(), scores=example(Scores))
MATRICES = run_node(OVCovariance(), epochs=example(Epochs))
CODES, LATER_CODES = (
    make_events([(first + 1.3 * n, ["769", "769", "770"][n % 3]) for n in range(14)])
    for first in (0.51, 0.8)
)
ENDED = make_events([(1, "769"), (9, "32770")])
SPECTRA = run_node(OVSpectralAnalysis(), epochs=example(Epochs))[0]
CUBES = run_node(OVConnectivity(fft_size=4, order=2, overlap=0), epochs=CHUNKS)
TRAINER = {"file": "trained.xml", "events": make_events([(15, "OVTK_StimulationId_Train")])}
GRID = {"grid": "AB,CD", "row_base": "1", "column_base": "3"}
GRID_CUES = make_events([(0, "show/target/A"), *GRID_FLASHES.chunk.events])
SELECTION = ["OVTK_StimulationId_TrialStart", "1", "3", "2", "4", "OVTK_StimulationId_TrialStop"]
GRID_CODES = make_events([(0.3 * n, SELECTION[n % 6]) for n in range(60)])
GRID_RESULTS = make_events(
    (0.3 * n + 0.4, "OVTK_StimulationId_" + ("Target" if n % 6 < 3 else "NonTarget"))
    for n in range(60)
    if 0 < n % 6 < 5
)

# Settings, and inputs, for the nodes whose defaults are not enough or do not reach every path.
CASES = {
    "Butterworth": [{"low": 8, "high": 30}, {"high": 20}, {"low": 0.1, "order": 2}],
    "BandReward": [
        {"events": BLOCKS},
        {"events": BLOCKS, "spatial_filter": "ssd", "adapt": True, "smoothing": 0.2}
        | {"divide_by": "4..7", "keep_down": "20..30"},
    ],
    "BlockJudge": [{"own": REWARDS, "events": BLOCKS}],
    "FeedbackScreen": [{"feedback": REWARDS}],
    "NeurofeedbackProtocol": [{"pause": 1}],
    "CSP": [{"classes": ["left", "right"]}, {}],
    "TrialAverage": [{"events": example(Events)}, {"pacing": "self"}],
    "Cursor": [{"control": make_features(LEADING.data[:, :n] + 1), "speed": 1} for n in (1, 2)],
    "CursorControl": [{"features": COVARIANCES, "events": BLOCKS, "offset": 0, "refit_seconds": 1}],
    "CursorJudge": [{"positions": POSITIONS}],
    "CursorParadigm": [{"break_seconds": 1, "commands": ANSWERS}],
    "CursorScreen": [{"positions": POSITIONS, "arrivals": make_events([(1.5, "left")])}],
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
    "Command": [
        {"dwell": 0},
        {"threshold": 0.5},
        {"release": 0.2, "dwell": 0, "repeat": 0.5},
        {
            "pacing": "cued",
            "scores": make_scores(np.eye(3)[np.arange(10) % 3], CLASSES, events=TRIALS),
        },
    ],
    "PhaseJudge": [{"signal": make_signal(example(Signal).data[0], rate=128)}],
    "PhaseTrigger": [{"features": RHYTHM}, {"features": RHYTHM, "lead": 0.03, "interval": 0.5}],
    "RecordingFile": [{"path": "contract_raw.fif"}],
    "Sham": [{"own": REWARDS, "events": BLOCKS}],
    "SelectChannels": [{"channels": ["ch3", "ch1"]}],
    "Simulator": [
        {"rate": 128, "blinks_per_minute": 60, "cues": example(Events)},
        {"task": "direction", "rate": 100, "cues": example(Events)},
        {
            "task": "p300",
            "rate": 100,
            "cues": make_events([*FLASHES, (0, "target/2", 30), (9, "trial/end")]),
        },
        {"task": "neurofeedback", "rate": 100, "cues": BLOCKS, "clenches_per_minute": 20},
        {"task": "cvep", "rate": 100, "cues": CODED},
        {"task": "gestures", "channel_kind": "emg", "cues": example(Events)},
        {"task": "force", "all_channels": True, "cues": make_events([(1, "40%", 5)])},
        {"task": "vane", "rate": 100, "cues": make_events([(1, "fast-clockwise", 5)])},
    ],
    "AverageChannels": [{"groups": {"a": ["ch1", "ch2"], "b": ["ch3"]}}],
    "RecordLink": [{"stream": example(Scores)}],
    "CSVLog": [{"path": "log.csv", "events": example(Events)}],
    "LSLOutlet": [{"events": example(Events), "signal": example(Signal)}],
    "OSCOutput": [{"events": example(Events), "scores": example(Scores), "port": 0}],
    "SerialOutput": [{"device": "unused", "codes": {"left": 1}}],
    "WebSocket": [{"events": example(Events), "scores": example(Scores), "port": 0}],
    "UDPOutput": [{"events": example(Events), "scores": example(Scores), "port": 0}],
    "ButtonParadigm": [{}, {"commands": ANSWERS}],
    "ChoiceParadigm": [{"commands": ANSWERS}],
    "ControlStateDetector": [
        {"buttons": "1,2,3", "scores": LIKELIHOODS, "labels": ATTENDED, "every_flash": eager}
        | ({"late_start": 0.05, "certainty": 0.9, "any_order": True} if eager else {})
        for eager in (False, True)
    ],
    "AmplitudePhase": [{"channel": "ch2"}],
    "ArtefactGate": [{"limit": 532, "hold": 0.2}],
    "CCA": [{"frequencies": [13, 40]}],
    "EMGFeatures": [{}, {"measures": "rms,wamp", "amplitude": "log", "threshold": 1}],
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
    "ToeplitzLDA": [{"features": SAMPLES, "denoise": denoise} for denoise in (False, True)],
    "Xdawn": [{"classes": ["left"], "prototypes": True}],
    "DirectionParadigm": [{"commands": ANSWERS}],
    "GaussianMargins": [{"scores": MARGINS, "labels": ATTENDED}],
    "ResponseEpocher": [{"on": ["flash/*"], "events": example(Events), "labels": example(Events)}],
    "ReduceChannels": [{}, {"components": 2, "small_cap": 0}],
    "RejectArtefacts": [{"limit": 5.5}],
    "RidgeRegression": [{}, {"features": LEADING, "target": TRAILING}],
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
    "Connectivity": [{"measure": name} for name in ("coherence", "phase locking")],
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
    "ThresholdCrossing": [{"threshold": 500}],
    "OVAsMatrix": [{"features": example(Features)}, {"scores": example(Scores)}],
    "OVConfidences": [{"epochs": VALUES, "classes": CLASSES}],
    "OVTrace": [{"epochs": CHUNKS}, {"epochs": VALUES}],
    "OVEquation": [{"equation": "a - b"}, {"equation": "a + rand(1)"}],
    "OVChunkEquation": [{"equation": "a - b"}],
    "OVConcatenation": [
        {"epochs": [CHUNKS, CHUNKS], "events": [ENDED, ENDED], "endings": ["32770", "32770"]}
    ],
    "OVSwitch": [{"events": CODES, "opens_on": ["769"], "closes_on": ["770"]}],
    "OVVoter": [
        {"epochs": [VALUES, VALUES], "repetitions": 3},
        {"events": [CODES, CODES], "repetitions": 3, "target": "769", "nontarget": "770"},
    ],
    "OVCSVWriter": [{"path": "out.csv", "epochs": CHUNKS, "events": CODES}],
    "OVOldCSVWriter": [{"path": "out.csv", "epochs": CHUNKS}],
    "OVGDFWriter": [{"path": "out.gdf", "epochs": CHUNKS, "events": CODES}],
    "OVStreamWriter": [
        {
            "path": "out.ov",
            "epochs": [CHUNKS],
            "events": [CODES],
            "kinds": ["signal"],
        }
    ],
    "OVLSLExport": [{"epochs": CHUNKS, "events": CODES}],
    "OVBrainVisionWriter": [{"path": "out.vhdr", "epochs": CHUNKS, "events": CODES}],
    "OVEDFWriter": [{"path": "out.edf", "epochs": CHUNKS, "events": CODES}],
    "OVLSLMarkers": [{"name": "a", "events": make_events([(1, "lsl/a/769"), (2, "770")])}],
    "OVOSCController": [{"port": 0, "epochs": CHUNKS, "events": CODES}],
    "OVConnectivity": [
        {"epochs": CHUNKS, "length": 2, "fft_size": 32, "order": order} for order in (2, None)
    ],
    "OVSlice": [{}, {"epochs": CUBES, "cube": True, "index": 1}],
    "OVPairSpectrum": [{"epochs": CUBES}],
    "OVChunkResampling": [{"epochs": CHUNKS, "rate": 50}],
    "OVStimulationVoter": [{"events": CODES, "least": 2}],
    "OVSVMTrainer": [TRAINER | {"classes": ["769", "770"]}],
    "OVFileReader": [{"path": "in.csv"}],
    "OVChunks": [{"signal": example(Signal)}, {"epochs": CHUNKS, "samples": 24}],
    "OVTimeEpoching": [{"signal": example(Signal)}, {"epochs": CHUNKS}],
    "OVStimulationEpoching": [
        {"signal": example(Signal), "events": CODES, "on": "769"},
        {"epochs": CHUNKS, "events": CODES, "on": "769", "offset": -0.25},
    ],
    "OVClassifier": [{"file": "lda.xml"}],
    "OVClassifierTrainer": [TRAINER | {"classes": ["769", "770"]}],
    "OVCSPTrainer": [TRAINER],
    "OVRegularisedCSPTrainer": [TRAINER],
    "OVXdawnTrainer": [TRAINER],
    "OVArtefactDetector": [{"threshold": 3}],
    "OVCovarianceFeatures": [{"epochs": MATRICES}],
    "OVBandSelector": [{"epochs": SPECTRA}],
    "OVChunkTemporalFilter": [{"epochs": CHUNKS}],
    "OVSpatialFilter": [{"weights": [[1, 0, -1], [0, 2, 0]]}],
    "OVChunkSpatialFilter": [{"weights": [[1, 0, -1], [0, 2, 0]]}],
    "OVTrialAverage": [{"epochs": CHUNKS, "events": CODES, "trial": "769", "compute": "770"}],
    "OVAccuracy": [{"targets": CODES, "results": LATER_CODES}],
    "OVConfusion": [{"targets": CODES, "results": LATER_CODES, "classes": ["769", "770"]}],
    "OVStimulationConverter": [{"events": CODES, "first": "769", "last": "769"}],
    "OVStimulationFilter": [{"events": CODES, "rules": [("select", "769", "769")]}],
    "OVStimulationValidator": [{"events": CODES, "label": "769", "every": 2}],
    "OVTimeout": [{}, {"epochs": make_epochs(np.ones((20, 1, 16)), rate=128)}],
    "OVGrazStimulator": [{"baseline": 1}, {"baseline": 1, "feedback": 0}],
    "OVLuaStimulator": [{"script": "answer.lua", "inputs": 1, "events_1": CODES}],
    "OVPythonBox": [
        {"script": "pass.py", "inputs": "signal", "outputs": "signal", "chunks_1": CHUNKS}
    ],
    "OVStimulations": [{"table": {"left": ["769"]}}],
    "OVSpellerStimulations": [{"grid": "AB,CD", "cues": GRID_CUES}],
    "OVSpellerCues": [GRID | dict.fromkeys(["sequence", "targets", "rows"], GRID_CODES)],
    "OVSpellerVotes": [GRID | {"sequence": GRID_CODES, "results": GRID_RESULTS}],
}

# The nodes that date a result before the step that gives it, and why.
BACKDATED = {
    "ThresholdCrossing": "a crossing is timed at the start of its sample",
    "OVChunkThreshold": "a crossing is timed within its chunk",
    "OVArtefactDetector": "an artefact is marked at the start of its chunk",
    "OVChunks": "a new chunk may end within the chunk that completes it",
    "OVChunkResampling": "a new chunk may end within the chunk that completes it",
    "OVConnectivity": "a window may end within the chunk that completes it",
    "OVStimulationEpoching": "a window may end within the chunk that completes it",
    "OVTrialAverage": "the means are timed from 0",
}
# Like any IIR filter, these start afresh after a gap. The samples that follow one in the same chunk
# are then known, though they would be different without the gap.
RESTARTS_AFTER_A_GAP = {"OVTemporalFilter", "OVChunkTemporalFilter"}
# A gap gives no reward, which is a known value.
FILLS_GAPS = {"BandReward"}
# The nodes that cannot be given made-up streams. Each has a test of its own below.
LIVE_DRIVERS = {"AcquisitionClient", "BrainFlow", "LSL"}  # their sources set the chunks
NEVER_RUN = {"Placeholder"}  # it stands for a box that could not be imported

TYPES = {name: entry.node_class for name, entry in flowbci.Catalogue().items()}


def stream_types(name, case):
    """Each type that a generic node can carry, unless the case's own inputs settle it."""
    ports = declaration(TYPES[name]).inputs
    generic = {key: port.streams for key, port in ports.items() if len(port.streams) > 1}
    if not generic or generic.keys() & case.keys():
        return [None]
    return next(iter(generic.values()))


CHECKS = [
    pytest.param(
        name, case, stream, id=f"{name}-{number}" + (f"-{stream.__name__}" if stream else "")
    )
    for name in TYPES
    if name not in LIVE_DRIVERS | NEVER_RUN
    for number, case in enumerate(CASES.get(name, [{}]))
    for stream in stream_types(name, case)
]
FILES = {
    "contract_raw.fif": lambda path: (
        noise(SECONDS, events=TRIALS).to_mne().save(path, verbose="error")
    ),
    "words.txt": lambda path: path.write_text("The cat and the other cats are there."),
    "answer.lua": lambda path: path.write_text(
        "function process(box) while box:keep_processing() do box:remove_stimulation(1, 1) "
        "box:send_stimulation(1, math.random(9), box:get_current_time()) end end"
    ),
    "pass.py": lambda path: path.write_text(
        "class Box(OVBox):\n def process(self):\n  while self.input[0]:\n"
        "   self.output[0].append(self.input[0].pop())\nbox = Box()"
    ),
    "n.onnx": lambda path: save_linear(path, np.arange(8).reshape(4, 2), [None, 4]),
    "in.csv": lambda path: save_signal(path, example(Signal).data, 128, "abc", [(1.01, 769)]),
    "lda.xml": lambda path: path.write_text(
        "<OpenViBE-Classifier-Box><Stimulations>"
        '<Class-Stimulation class-id="1">769</Class-Stimulation>'
        '<Class-Stimulation class-id="2">770</Class-Stimulation></Stimulations>'
        "<LDA><Classes>1 2</Classes><Coefficients>0 1 2 3 4</Coefficients></LDA>"
        "</OpenViBE-Classifier-Box>"
    ),
}


@pytest.fixture
def port(name):
    """A port on loopback that this test has opened."""
    kind = socket.SOCK_STREAM if name == "TagSender" else socket.SOCK_DGRAM
    with socket.socket(type=kind) as listener:
        listener.bind(("127.0.0.1", 0))
        if kind == socket.SOCK_STREAM:
            listener.listen(128)
        yield listener.getsockname()[1]


@pytest.mark.parametrize(("name", "case", "stream"), CHECKS)
def test_node_keeps_the_contract(name, case, stream, port, tmp_path, monkeypatch):
    if TYPES[name].requires:
        pytest.importorskip(TYPES[name].requires[0])
    monkeypatch.chdir(tmp_path)
    for value in case.values():
        if isinstance(value, str) and value in FILES:
            FILES[value](tmp_path / value)
    if name == "Network":
        train_without_torch(monkeypatch)
    if "port" in case:
        case = case | {"port": port}
    ports, inputs = declaration(TYPES[name]).inputs, {}
    for key, declared in ports.items():
        kind = stream if len(declared.streams) > 1 else declared.stream
        if key in case:
            inputs[key] = case[key]
        elif not declared.optional or declared.training_only:
            inputs[key] = [example(kind, 1), example(kind, 2)] if declared.many else example(kind)
    node = TYPES[name](**{key: value for key, value in case.items() if key not in ports})
    with contextlib.ExitStack() as stack:
        if name in RESTARTS_AFTER_A_GAP and stream is not Signal:
            # This is the last check, so all the others must pass.
            stack.enter_context(pytest.raises(AssertionError, match="only part of the input"))
        options = {"backdates": name in BACKDATED, "fills_gaps": name in FILLS_GAPS}
        check_node(node, until=SECONDS, **options, **inputs)


@pytest.fixture
def live_input(name):
    """Starts a source for a live driver, and gives the input that names it."""
    data = example(Signal).data
    if name == "LSL":
        stream = lsl_streams.signal(data, ("C3", "Cz", "C4"), name=uuid.uuid4().hex[:8])
        sender = lsl_streams.Sender(stream)
        yield f"lsl:{stream.name}"
        sender.stop()
    elif name == "AcquisitionClient":
        with Server(messages(data, 128, ["C3", "Cz", "C4"])) as server:
            yield server.input
    else:
        yield "brainflow:synthetic"


@pytest.mark.xdist_group("lsl")
@pytest.mark.parametrize("name", sorted(LIVE_DRIVERS))
def test_a_live_driver_gives_what_its_recording_gives_in_any_chunks(name, live_input, tmp_path):
    given, path = [], tmp_path / "live.xdf"
    watch = {"source.signal": lambda chunk: given.append((chunk, chunk.data.copy()))}
    flowbci.run(graph(), input=live_input, duration=0.5, record=path, watch=watch)
    position = 0
    for chunk, data in given:
        assert chunk.start == position
        np.testing.assert_array_equal(chunk.data, data)
        position += len(chunk)
    live = Signal.concatenate([chunk for chunk, _ in given])
    assert position == round(0.5 * live.rate)
    for size in (1, 7, 4096):
        replay = collect(graph(), "source.signal", input=path, chunk=size)
        np.testing.assert_array_equal(replay.data, live.data)


def test_a_placeholder_refuses_to_run_and_says_why():
    with pytest.raises(flowbci.SettingError, match=r"'Matlab' has no counterpart\. Use Python"):
        run_node(TYPES["Placeholder"](box="Matlab", advice="Use Python."), until=1)


def test_no_registered_node_is_left_out():
    checked = {check.values[0] for check in CHECKS}
    assert checked | LIVE_DRIVERS | NEVER_RUN == set(flowbci.node_types())
    assert {name for name in TYPES if issubclass(TYPES[name], LiveDriver)} == LIVE_DRIVERS
    assert {*CASES, *BACKDATED, *RESTARTS_AFTER_A_GAP} <= checked


@pytest.mark.parametrize("node_type", flowbci.node_types().values())
def test_every_node_is_documented(node_type):
    assert node_type.__doc__
    assert all(parameter.help for parameter in declaration(node_type).parameters.values())
