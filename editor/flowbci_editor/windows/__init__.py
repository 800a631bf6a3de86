"""The windows of the built-in display nodes. They use only the public API."""

from flowbci_editor.windows._coded_lights import CodeStimulus
from flowbci_editor.windows._curves import ERPWindow, FeatureWindow, ScoreWindow, SpectrumWindow
from flowbci_editor.windows._flicker import FlickerStimulus
from flowbci_editor.windows._grid_of_values import MatrixWindow
from flowbci_editor.windows._heads import TopographyWindow
from flowbci_editor.windows._letter_grid import SpellerStimulus
from flowbci_editor.windows._lists import EventWindow, QualityWindow
from flowbci_editor.windows._media import CueStimulus
from flowbci_editor.windows._stimuli import (
    BarStimulus,
    ButtonStimulus,
    ChoiceStimulus,
    DirectionStimulus,
    GrazStimulus,
    VaneStimulus,
)
from flowbci_editor.windows._traces import ScopeWindow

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
