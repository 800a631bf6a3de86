"""What an editor or a command line needs, beyond the names in `flowbci`."""

from flowbci._api.new_node import write_node
from flowbci._api.timing import PhotodiodeTest
from flowbci._api.validation import Survey, graph_schema
from flowbci._eeg.sites import from_above
from flowbci._errors import Fix
from flowbci._flow.intentions import cued_trials
from flowbci._flow.relabelling import renamed, with_file_label
from flowbci._graph.catalogue import Catalogue
from flowbci._graph.draft import set_usual
from flowbci._graph.graph import GraphNote
from flowbci._io.recordings import RECORDING_SUFFIXES
from flowbci._io.screen_delays import ScreenDelay
from flowbci._node.description import NodeType, Setting
from flowbci._notices import Notice
from flowbci._run.messages import Hold, Progress, Request, RunStatus
from flowbci._run.presenter import Presenter

__all__ = [
    "RECORDING_SUFFIXES",
    "Catalogue",
    "Fix",
    "GraphNote",
    "Hold",
    "NodeType",
    "Notice",
    "PhotodiodeTest",
    "Presenter",
    "Progress",
    "Request",
    "RunStatus",
    "ScreenDelay",
    "Setting",
    "Survey",
    "cued_trials",
    "from_above",
    "graph_schema",
    "renamed",
    "set_usual",
    "with_file_label",
    "write_node",
]
