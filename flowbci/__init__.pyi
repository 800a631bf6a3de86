from ._api.arguments import Options
from ._api.checking import Survey, describe, graph_of, graph_schema, node_types, validate
from ._api.commands import evaluate, pool, record, run, start, train
from ._api.decoder import Decoder
from ._api.importing import ImportReport, import_scenario
from ._api.looking import convert, devices, info
from ._api.run import Run
from ._classifier.graph_classifier import GraphClassifier
from ._eeg.kinds import is_eeg_name
from ._eeg.names import channel_key, find_channels
from ._eeg.sites import from_above, sites
from ._eeg.units import microvolts_per
from ._errors import FlowbciError, GraphError, InputError, NodeError, Problem, SettingError
from ._evaluation.estimates import Estimate
from ._evaluation.evaluation import Evaluation
from ._evaluation.run_result import RunResult
from ._evaluation.scoring import Figures, score_commands
from ._flow.blindfold import HiddenLabel
from ._flow.chunks import (
    TIME_TOLERANCE,
    Array,
    Epochs,
    Event,
    Events,
    Features,
    Scores,
    Signal,
)
from ._flow.clock import clock
from ._flow.infos import (
    EpochsInfo,
    EventsInfo,
    FeaturesInfo,
    Pattern,
    Response,
    ScoresInfo,
    SignalInfo,
)
from ._flow.join import Join
from ._flow.labels import (
    GAP,
    REST,
    Examples,
    clean_windows,
    intentions,
    label_spans,
    label_windows,
    lights,
    require_classes,
)
from ._flow.recording import Recording
from ._flow.stimulations import stimulation_code, stimulation_name
from ._graph.catalogue import Catalogue
from ._graph.graph import Graph, GraphNode, GraphNote, bundled_graphs
from ._intake.boards import brainflow_board, brainflow_boards
from ._intake.channels import Channel
from ._intake.headers import StreamHeader
from ._intake.live import Intake
from ._intake.openvibe.codec import OpenViBEStream
from ._intake.openvibe.feed import OpenViBEFeed
from ._io.files import as_cell
from ._io.model import Model
from ._io.output_file import OutputFile
from ._io.recordings import RECORDING_SUFFIXES, read_recording
from ._node.context import Context
from ._node.description import NodeType, Setting
from ._node.driver import Driver, Source
from ._node.node import Node
from ._node.params import Learned, Param
from ._node.ports import Commands, Input, Inputs, Labels, Output
from ._node.recording_driver import RecordingDriver
from ._node.roles import (
    Adaptive,
    Display,
    Feedback,
    KeyListener,
    Paradigm,
    PoolAdapter,
    Screen,
    SlowNode,
)
from ._run.presenter import Presenter
from ._study.conduct import study
from ._study.means import StudyRows

__version__: str

__all__ = [
    "GAP",
    "RECORDING_SUFFIXES",
    "REST",
    "TIME_TOLERANCE",
    "Adaptive",
    "Array",
    "Catalogue",
    "Channel",
    "Commands",
    "Context",
    "Decoder",
    "Display",
    "Driver",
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
    "FlowbciError",
    "Graph",
    "GraphClassifier",
    "GraphError",
    "GraphNode",
    "GraphNote",
    "HiddenLabel",
    "ImportReport",
    "Input",
    "InputError",
    "Inputs",
    "Intake",
    "Join",
    "KeyListener",
    "Labels",
    "Learned",
    "Model",
    "Node",
    "NodeError",
    "NodeType",
    "OpenViBEFeed",
    "OpenViBEStream",
    "Options",
    "Output",
    "OutputFile",
    "Paradigm",
    "Param",
    "Pattern",
    "PoolAdapter",
    "Presenter",
    "Problem",
    "Recording",
    "RecordingDriver",
    "Response",
    "Run",
    "RunResult",
    "Scores",
    "ScoresInfo",
    "Screen",
    "Setting",
    "SettingError",
    "Signal",
    "SignalInfo",
    "SlowNode",
    "Source",
    "StreamHeader",
    "StudyRows",
    "Survey",
    "as_cell",
    "brainflow_board",
    "brainflow_boards",
    "bundled_graphs",
    "channel_key",
    "clean_windows",
    "clock",
    "convert",
    "describe",
    "devices",
    "evaluate",
    "find_channels",
    "from_above",
    "graph_of",
    "graph_schema",
    "import_scenario",
    "info",
    "intentions",
    "is_eeg_name",
    "label_spans",
    "label_windows",
    "lights",
    "microvolts_per",
    "node_types",
    "pool",
    "read_recording",
    "record",
    "require_classes",
    "run",
    "score_commands",
    "sites",
    "start",
    "stimulation_code",
    "stimulation_name",
    "study",
    "train",
    "validate",
]
