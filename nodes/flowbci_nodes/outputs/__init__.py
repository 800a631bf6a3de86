"""Sending commands and scores to other programs. None of these waits for its receiver."""

from flowbci_nodes.outputs._csv_log import CSVLog
from flowbci_nodes.outputs._datagrams import OSCOutput, UDPOutput
from flowbci_nodes.outputs._lsl_outlet import LSLOutlet
from flowbci_nodes.outputs._tag_sender import TagSender
from flowbci_nodes.outputs._tcp_writer import TCPWriter

__all__ = ["CSVLog", "LSLOutlet", "OSCOutput", "TCPWriter", "TagSender", "UDPOutput"]
