"""Sending commands and scores to other programs. None of these waits for its receiver."""

from flowbci_nodes.outputs._csv_log import CSVLog
from flowbci_nodes.outputs._datagrams import OSCOutput, UDPOutput
from flowbci_nodes.outputs._lsl_outlet import LSLOutlet

__all__ = ["CSVLog", "LSLOutlet", "OSCOutput", "UDPOutput"]
