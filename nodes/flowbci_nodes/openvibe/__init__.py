"""The nodes that an imported scenario needs to give OpenViBE's own numbers, quirks included.

For a new graph, the nodes of the other categories are the better choice.
"""

# ruff: noqa: F401  (the registry finds the nodes here)
from flowbci_nodes.openvibe._adapters import OVAsMatrix, OVConfidences, OVTrace, Placeholder
from flowbci_nodes.openvibe._aliases import (
    OVChunkChannelRename,
    OVChunkChannelSelector,
    OVChunkDecimation,
    OVChunkEquation,
    OVChunkPort,
    OVChunkReference,
    OVChunkSpatialFilter,
    OVChunkTemporalFilter,
    OVEventPort,
    OVSignalPort,
)
from flowbci_nodes.openvibe._binary_writers import OVGDFWriter, OVLSLExport, OVStreamWriter
from flowbci_nodes.openvibe._channels import (
    OVChannelRename,
    OVChannelSelector,
    OVChunkCommonAverage,
    OVReference,
    OVSpatialFilter,
)
from flowbci_nodes.openvibe._classifiers import (
    OVClassifier,
    OVClassifierTrainer,
    OVCSPTrainer,
    OVXdawnTrainer,
)
from flowbci_nodes.openvibe._combiners import (
    OVAggregator,
    OVChunkMerger,
    OVConcatenation,
    OVEquation,
    OVInverseFFT,
    OVMultiplexer,
    OVSwitch,
    OVVoter,
)
from flowbci_nodes.openvibe._csv_writers import OVCSVWriter, OVOldCSVWriter
from flowbci_nodes.openvibe._cues import (
    OVSpellerCues,
    OVSpellerStimulations,
    OVSpellerVotes,
    OVStimulations,
)
from flowbci_nodes.openvibe._epoching import (
    OVChunks,
    OVDecimation,
    OVStimulationEpoching,
    OVTimeEpoching,
)
from flowbci_nodes.openvibe._importing import BOXES
from flowbci_nodes.openvibe._per_chunk import (
    OVArtefactDetector,
    OVChunkThreshold,
    OVCovariance,
    OVCovarianceFeatures,
    OVEpochAverage,
    OVSignalAverage,
    OVTranspose,
    OVWindowing,
)
from flowbci_nodes.openvibe._sources import OVFileReader, OVSinusOscillator, OVTimeSignal
from flowbci_nodes.openvibe._spectra import (
    OVBandSelector,
    OVSpectralAnalysis,
    OVSpectrumAverage,
    OVTrialAverage,
)
from flowbci_nodes.openvibe._stimulations import (
    OVAccuracy,
    OVConfusion,
    OVStimulationConverter,
    OVStimulationFilter,
    OVStimulationValidator,
    OVTimeout,
)
from flowbci_nodes.openvibe._temporal import OVTemporalFilter

__all__ = [name for name in dir() if name.startswith(("OV", "Placeholder"))]

for _name in __all__:
    globals()[_name].keywords = tuple(b.box for b in BOXES.values() if _name in b.nodes.split(", "))
