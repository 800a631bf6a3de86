"""Causal filters in time."""

from flowbci_nodes.filters._butterworth import Butterworth as Butterworth
from flowbci_nodes.filters._downsample import Downsample as Downsample
from flowbci_nodes.filters._envelope import Envelope as Envelope
from flowbci_nodes.filters._filter_bank import FilterBank as FilterBank
from flowbci_nodes.filters._notch import Notch as Notch
from flowbci_nodes.filters._resample import Resample as Resample
