"""Sources of signal and events."""

from flowbci_nodes.drivers._acquisition_client import AcquisitionClient as AcquisitionClient
from flowbci_nodes.drivers._brainflow import BrainFlow as BrainFlow
from flowbci_nodes.drivers._keyboard import Keyboard as Keyboard
from flowbci_nodes.drivers._lsl import LSL as LSL
from flowbci_nodes.drivers._recording_file import RecordingFile as RecordingFile
from flowbci_nodes.drivers._simulator import Simulator as Simulator
from flowbci_nodes.drivers._tag_server import TagServer as TagServer
