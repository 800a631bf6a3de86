"""Routing streams through a graph."""

from flowbci_nodes.flow._delay import Delay
from flowbci_nodes.flow._event_sources import MergeEvents, Metronome, StopOn, ThresholdCrossing
from flowbci_nodes.flow._filter_events import FilterEvents
from flowbci_nodes.flow._formula import FeatureFormula, ScoreFormula, SignalFormula

__all__ = [
    "Delay",
    "FeatureFormula",
    "FilterEvents",
    "MergeEvents",
    "Metronome",
    "ScoreFormula",
    "SignalFormula",
    "StopOn",
    "ThresholdCrossing",
]
