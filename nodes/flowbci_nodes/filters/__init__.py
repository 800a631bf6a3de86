"""Causal filters in time."""

from flowbci_nodes.filters._butterworth import Butterworth
from flowbci_nodes.filters._downsample import Downsample
from flowbci_nodes.filters._envelope import Envelope
from flowbci_nodes.filters._filter_bank import FilterBank
from flowbci_nodes.filters._notch import Notch
from flowbci_nodes.filters._resample import Resample

__all__ = ["Butterworth", "Downsample", "Envelope", "FilterBank", "Notch", "Resample"]
