"""Sources of signal and events."""

from flowbci_nodes.drivers._acquisition_client import AcquisitionClient
from flowbci_nodes.drivers._brainflow import BrainFlow
from flowbci_nodes.drivers._keyboard import Keyboard
from flowbci_nodes.drivers._lsl import LSL
from flowbci_nodes.drivers._recording_file import RecordingFile
from flowbci_nodes.drivers._simulator import Simulator
from flowbci_nodes.drivers._tag_server import TagServer

__all__ = [
    "LSL",
    "AcquisitionClient",
    "BrainFlow",
    "Keyboard",
    "RecordingFile",
    "Simulator",
    "TagServer",
]
