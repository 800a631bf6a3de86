"""The nodes that an imported scenario needs to give OpenViBE's own numbers, quirks included.

For a new graph, the nodes of the other categories are the better choice.
"""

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

__all__ = [
    "OVAccuracy",
    "OVAggregator",
    "OVArtefactDetector",
    "OVAsMatrix",
    "OVBandSelector",
    "OVCSPTrainer",
    "OVCSVWriter",
    "OVChannelRename",
    "OVChannelSelector",
    "OVChunkChannelRename",
    "OVChunkChannelSelector",
    "OVChunkCommonAverage",
    "OVChunkDecimation",
    "OVChunkEquation",
    "OVChunkMerger",
    "OVChunkPort",
    "OVChunkReference",
    "OVChunkSpatialFilter",
    "OVChunkTemporalFilter",
    "OVChunkThreshold",
    "OVChunks",
    "OVClassifier",
    "OVClassifierTrainer",
    "OVConcatenation",
    "OVConfidences",
    "OVConfusion",
    "OVCovariance",
    "OVCovarianceFeatures",
    "OVDecimation",
    "OVEpochAverage",
    "OVEquation",
    "OVEventPort",
    "OVFileReader",
    "OVGDFWriter",
    "OVInverseFFT",
    "OVLSLExport",
    "OVMultiplexer",
    "OVOldCSVWriter",
    "OVReference",
    "OVSignalAverage",
    "OVSignalPort",
    "OVSinusOscillator",
    "OVSpatialFilter",
    "OVSpectralAnalysis",
    "OVSpectrumAverage",
    "OVSpellerCues",
    "OVSpellerStimulations",
    "OVSpellerVotes",
    "OVStimulationConverter",
    "OVStimulationEpoching",
    "OVStimulationFilter",
    "OVStimulationValidator",
    "OVStimulations",
    "OVStreamWriter",
    "OVSwitch",
    "OVTemporalFilter",
    "OVTimeEpoching",
    "OVTimeSignal",
    "OVTimeout",
    "OVTrace",
    "OVTranspose",
    "OVTrialAverage",
    "OVVoter",
    "OVWindowing",
    "OVXdawnTrainer",
    "Placeholder",
]

for _name in __all__:
    globals()[_name].keywords = tuple(b.box for b in BOXES.values() if _name in b.nodes.split(", "))
