from ._api import (
    convert,
    describe,
    devices,
    evaluate,
    graph_schema,
    node_types,
    record,
    run,
    train,
    validate,
)
from ._core.blindfold import HiddenLabel
from ._core.clock import clock
from ._core.driver import Driver, RecordingDriver, Source
from ._core.join import Join
from ._core.labels import (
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
from ._core.node import Context, Node
from ._core.params import Learned, Param
from ._core.ports import Commands, Input, Inputs, Labels, Output
from ._core.recording import Recording
from ._core.roles import Display, Feedback, Paradigm, Screen
from ._core.scoring import Figures, score_commands
from ._core.streams import (
    TIME_TOLERANCE,
    Array,
    Epochs,
    EpochsInfo,
    Event,
    Events,
    EventsInfo,
    Features,
    FeaturesInfo,
    Pattern,
    Scores,
    ScoresInfo,
    Signal,
    SignalInfo,
)
from ._eeg.kinds import is_eeg_name
from ._eeg.names import channel_key, find_channels
from ._eeg.sites import from_above, sites
from ._eeg.units import microvolts_per
from ._errors import FlowbciError, GraphError, InputError, NodeError, Problem, SettingError
from ._evaluation.estimates import Estimate
from ._evaluation.evaluation import Evaluation
from ._graph.document import Graph, GraphNode, GraphNote, bundled_graphs
from ._intake.boards import brainflow_board, brainflow_boards
from ._intake.channels import Channel
from ._intake.live import Intake
from ._intake.streams import StreamHeader
from ._io.files import as_cell
from ._io.model import Model
from ._io.recordings import read_recording
from ._run.result import RunResult
from ._study import study

__version__: str

__all__ = [
    "GAP",
    "REST",
    "TIME_TOLERANCE",
    "Array",
    "Channel",
    "Commands",
    "Context",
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
    "GraphError",
    "GraphNode",
    "GraphNote",
    "HiddenLabel",
    "Input",
    "InputError",
    "Inputs",
    "Intake",
    "Join",
    "Labels",
    "Learned",
    "Model",
    "Node",
    "NodeError",
    "Output",
    "Paradigm",
    "Param",
    "Pattern",
    "Problem",
    "Recording",
    "RecordingDriver",
    "RunResult",
    "Scores",
    "ScoresInfo",
    "Screen",
    "SettingError",
    "Signal",
    "SignalInfo",
    "Source",
    "StreamHeader",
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
    "graph_schema",
    "intentions",
    "is_eeg_name",
    "label_spans",
    "label_windows",
    "lights",
    "microvolts_per",
    "node_types",
    "read_recording",
    "record",
    "require_classes",
    "run",
    "score_commands",
    "sites",
    "study",
    "train",
    "validate",
]
