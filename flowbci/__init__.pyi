from ._api.arguments import Options
from ._api.collecting import collect
from ._api.commands import check_calibration, evaluate, pool, record, run, start, train
from ._api.decoder import Decoder
from ._api.importing import ImportReport, import_scenario
from ._api.inspection import convert, devices, info
from ._api.link_data import LinkData
from ._api.recorded import read_findings, read_links
from ._api.run import Run
from ._api.validation import describe, graph_of, node_types, validate
from ._blinding.learning import FolderFindings, read_folder
from ._blinding.study import ShamStudy
from ._classifier.graph_classifier import GraphClassifier
from ._eeg.names import channel_key, find_channels
from ._eeg.sites import sites
from ._errors import FlowbciError, GraphError, InputError, NodeError, Problem, Remedy, SettingError
from ._evaluation.estimates import Estimate
from ._evaluation.evaluation import Evaluation
from ._evaluation.findings import Findings
from ._evaluation.run_result import RunResult
from ._evaluation.scoring import Figures, score_commands
from ._flow.chunks import (
    TIME_TOLERANCE,
    AnyStream,
    Array,
    Epochs,
    Event,
    Events,
    Features,
    Scores,
    Signal,
)
from ._flow.clock import clock
from ._flow.delay_line import DelayLine
from ._flow.examples import (
    Examples,
    clean_windows,
    label_spans,
    label_windows,
    require_classes,
    target_windows,
)
from ._flow.infos import (
    EpochsInfo,
    EventsInfo,
    FeaturesInfo,
    Pattern,
    Response,
    ScoresInfo,
    SignalInfo,
)
from ._flow.intentions import intentions, lights
from ._flow.join import Join
from ._flow.label_mask import HiddenLabel, starts_trial
from ._flow.recording import Recording
from ._flow.stimulations import stimulation_code, stimulation_name
from ._flow.verdict import CalibrationVerdict, TrialCount
from ._graph.graph import Graph, GraphNode, bundled_graphs
from ._io.files import as_cell
from ._io.model import Model
from ._io.output_file import OutputFile
from ._io.recordings import read_recording
from ._node.classifier import Classifier
from ._node.context import Context
from ._node.node import Node
from ._node.paradigms import ReactiveParadigm, ScriptedParadigm
from ._node.params import Learned, Param
from ._node.ports import Commands, Input, Inputs, Labels, Output, Target
from ._node.roles import (
    Adaptive,
    Display,
    Feedback,
    Judge,
    KeyListener,
    Paradigm,
    PoolAdapter,
    Recorded,
    Screen,
    SlowNode,
)
from ._node.script import Script
from ._run.messages import Row
from ._study.execution import study
from ._study.means import StudyRows
from .labels import GAP, REST

__version__: str

__all__ = [
    "GAP",
    "REST",
    "TIME_TOLERANCE",
    "Adaptive",
    "AnyStream",
    "Array",
    "CalibrationVerdict",
    "Classifier",
    "Commands",
    "Context",
    "Decoder",
    "DelayLine",
    "Display",
    "Epochs",
    "EpochsInfo",
    "Estimate",
    "Evaluation",
    "Event",
    "Events",
    "EventsInfo",
    "Examples",
    "Features",
    "FeaturesInfo",
    "Feedback",
    "Figures",
    "Findings",
    "FlowbciError",
    "FolderFindings",
    "Graph",
    "GraphClassifier",
    "GraphError",
    "GraphNode",
    "HiddenLabel",
    "ImportReport",
    "Input",
    "InputError",
    "Inputs",
    "Join",
    "Judge",
    "KeyListener",
    "Labels",
    "Learned",
    "LinkData",
    "Model",
    "Node",
    "NodeError",
    "Options",
    "Output",
    "OutputFile",
    "Paradigm",
    "Param",
    "Pattern",
    "PoolAdapter",
    "Problem",
    "ReactiveParadigm",
    "Recorded",
    "Recording",
    "Remedy",
    "Response",
    "Row",
    "Run",
    "RunResult",
    "Scores",
    "ScoresInfo",
    "Screen",
    "Script",
    "ScriptedParadigm",
    "SettingError",
    "ShamStudy",
    "Signal",
    "SignalInfo",
    "SlowNode",
    "StudyRows",
    "Target",
    "TrialCount",
    "as_cell",
    "bundled_graphs",
    "channel_key",
    "check_calibration",
    "clean_windows",
    "clock",
    "collect",
    "convert",
    "describe",
    "devices",
    "evaluate",
    "find_channels",
    "graph_of",
    "import_scenario",
    "info",
    "intentions",
    "label_spans",
    "label_windows",
    "lights",
    "node_types",
    "pool",
    "read_findings",
    "read_folder",
    "read_links",
    "read_recording",
    "record",
    "require_classes",
    "run",
    "score_commands",
    "sites",
    "start",
    "starts_trial",
    "stimulation_code",
    "stimulation_name",
    "study",
    "target_windows",
    "train",
    "validate",
]
