"""From windows to feature vectors."""

from flowbci_nodes.features._autoregressive import Autoregressive
from flowbci_nodes.features._band_magnitude import BandMagnitude
from flowbci_nodes.features._band_power import BandPower
from flowbci_nodes.features._cca import CCA
from flowbci_nodes.features._concatenate import Concatenate
from flowbci_nodes.features._connectivity import Connectivity
from flowbci_nodes.features._covariance import Covariance
from flowbci_nodes.features._flatten import Flatten
from flowbci_nodes.features._flicker_snr import FlickerSNR
from flowbci_nodes.features._normalise import RunningNormalise
from flowbci_nodes.features._recentre import Recentre
from flowbci_nodes.features._scale import ScaleToLimits
from flowbci_nodes.features._tangent_space import TangentSpace
from flowbci_nodes.features._welch import WelchSpectrum

__all__ = [
    "CCA",
    "Autoregressive",
    "BandMagnitude",
    "BandPower",
    "Concatenate",
    "Connectivity",
    "Covariance",
    "Flatten",
    "FlickerSNR",
    "Recentre",
    "RunningNormalise",
    "ScaleToLimits",
    "TangentSpace",
    "WelchSpectrum",
]
