"""From scores to commands."""

from flowbci_nodes.decisions._apply_prior import ApplyPrior
from flowbci_nodes.decisions._command import Command
from flowbci_nodes.decisions._control_state import ControlStateDetector
from flowbci_nodes.decisions._gate import ArtefactGate
from flowbci_nodes.decisions._language import Language
from flowbci_nodes.decisions._smooth import SmoothScores
from flowbci_nodes.decisions._speller import Speller
from flowbci_nodes.decisions._voter import Voter
from flowbci_nodes.decisions._winner import Winner

__all__ = [
    "ApplyPrior",
    "ArtefactGate",
    "Command",
    "ControlStateDetector",
    "Language",
    "SmoothScores",
    "Speller",
    "Voter",
    "Winner",
]
