"""The messages of OpenViBE's TCP tagging: flags, a stimulation's code and a timestamp."""

from __future__ import annotations

import struct

TAG = struct.Struct("<QQQ")
USUAL_PORT = 15361
# The timestamp is of this machine's steady clock; the server is to stamp the tag itself.
STEADY_CLOCK, SERVER_STAMPS = 1, 4
