"""Cues that tell the user what to do."""

from flowbci_nodes.paradigms._buttons import ButtonParadigm
from flowbci_nodes.paradigms._choices import ChoiceParadigm
from flowbci_nodes.paradigms._code_trials import CodeParadigm
from flowbci_nodes.paradigms._copy_spelling import SpellerParadigm
from flowbci_nodes.paradigms._direction import DirectionParadigm
from flowbci_nodes.paradigms._flicker_trials import FlickerParadigm
from flowbci_nodes.paradigms._graz import GrazParadigm
from flowbci_nodes.paradigms._timeline import Timeline
from flowbci_nodes.paradigms._vane import VaneParadigm

__all__ = [
    "ButtonParadigm",
    "ChoiceParadigm",
    "CodeParadigm",
    "DirectionParadigm",
    "FlickerParadigm",
    "GrazParadigm",
    "SpellerParadigm",
    "Timeline",
    "VaneParadigm",
]
