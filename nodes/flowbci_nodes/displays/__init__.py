"""What is shown to the user and the operator."""

from flowbci_nodes.displays._button_screen import ButtonScreen, ChoiceScreen
from flowbci_nodes.displays._code_screen import CodeScreen
from flowbci_nodes.displays._cue_screen import CueScreen
from flowbci_nodes.displays._direction_screen import DirectionScreen
from flowbci_nodes.displays._erp import ERPAverages
from flowbci_nodes.displays._feedback_bar import FeedbackBar
from flowbci_nodes.displays._flicker_screen import FlickerScreen
from flowbci_nodes.displays._graz_bars import GrazBars
from flowbci_nodes.displays._latest import EventLog, FeatureBars, MatrixView
from flowbci_nodes.displays._quality import SignalQuality
from flowbci_nodes.displays._scope import Scope
from flowbci_nodes.displays._score_plot import ScorePlot
from flowbci_nodes.displays._spectrum import Spectrum
from flowbci_nodes.displays._speller_screen import SpellerScreen
from flowbci_nodes.displays._topography import Topography
from flowbci_nodes.displays._vane_screen import VaneScreen

__all__ = [
    "ButtonScreen",
    "ChoiceScreen",
    "CodeScreen",
    "CueScreen",
    "DirectionScreen",
    "ERPAverages",
    "EventLog",
    "FeatureBars",
    "FeedbackBar",
    "FlickerScreen",
    "GrazBars",
    "MatrixView",
    "Scope",
    "ScorePlot",
    "SignalQuality",
    "Spectrum",
    "SpellerScreen",
    "Topography",
    "VaneScreen",
]
