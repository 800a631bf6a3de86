"""Cutting a signal into windows."""

from flowbci_nodes.epochs._average_epochs import AverageEpochs
from flowbci_nodes.epochs._baseline import Baseline
from flowbci_nodes.epochs._epocher import Epocher
from flowbci_nodes.epochs._normalise_epochs import NormaliseEpochs
from flowbci_nodes.epochs._reject import RejectArtefacts

__all__ = ["AverageEpochs", "Baseline", "Epocher", "NormaliseEpochs", "RejectArtefacts"]
