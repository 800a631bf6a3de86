"""What the author of a driver needs: its base classes, and the rules for any source."""

from flowbci._eeg.kinds import is_eeg_name
from flowbci._eeg.units import microvolts_per
from flowbci._intake.channels import Channel
from flowbci._intake.headers import StreamHeader
from flowbci._intake.live import Intake
from flowbci._intake.live_driver import LiveDriver
from flowbci._intake.sample_clock import SampleClock
from flowbci._io.formats.brainflow import brainflow_board, brainflow_boards
from flowbci._io.openvibe.codec import OpenViBEStream
from flowbci._io.openvibe.feed import OpenViBEFeed
from flowbci._node.context import SourceContext
from flowbci._node.driver import Driver, Source
from flowbci._node.recording_driver import RecordingDriver

__all__ = [
    "Channel",
    "Driver",
    "Intake",
    "LiveDriver",
    "OpenViBEFeed",
    "OpenViBEStream",
    "RecordingDriver",
    "SampleClock",
    "Source",
    "SourceContext",
    "StreamHeader",
    "brainflow_board",
    "brainflow_boards",
    "is_eeg_name",
    "microvolts_per",
]
