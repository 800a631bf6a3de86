"""The windows of the built-in display nodes. They use only the public API."""

from flowbci_editor.windows._coded_lights import CodeStimulus
from flowbci_editor.windows._curves import ERPWindow, FeatureWindow, ScoreWindow, SpectrumWindow
from flowbci_editor.windows._flicker import FlickerStimulus
from flowbci_editor.windows._lists import EventWindow, QualityWindow
from flowbci_editor.windows._matrix import MatrixWindow
from flowbci_editor.windows._media import CueStimulus
from flowbci_editor.windows._scope import ScopeWindow
from flowbci_editor.windows._speller import SpellerStimulus
from flowbci_editor.windows._stimuli import (
    BarStimulus,
    ButtonStimulus,
    ChoiceStimulus,
    DirectionStimulus,
    GrazStimulus,
    VaneStimulus,
)
from flowbci_editor.windows._topography import TopographyWindow

__all__ = [
    "BarStimulus",
    "ButtonStimulus",
    "ChoiceStimulus",
    "CodeStimulus",
    "CueStimulus",
    "DirectionStimulus",
    "ERPWindow",
    "EventWindow",
    "FeatureWindow",
    "FlickerStimulus",
    "GrazStimulus",
    "MatrixWindow",
    "QualityWindow",
    "ScopeWindow",
    "ScoreWindow",
    "SpectrumWindow",
    "SpellerStimulus",
    "TopographyWindow",
    "VaneStimulus",
]
