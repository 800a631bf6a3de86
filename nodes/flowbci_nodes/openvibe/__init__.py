"""The nodes that an imported scenario needs to give OpenViBE's own numbers, quirks included.

For a new graph, the nodes of the other categories are the better choice.
"""

from flowbci_nodes.openvibe._adapters import (
    OVAsMatrix,
    OVChunkPort,
    OVConfidences,
    OVEventPort,
    OVSignalPort,
    OVTrace,
    Placeholder,
)
from flowbci_nodes.openvibe._combining import (
    OVAggregator,
    OVChunkEquation,
    OVChunkMerger,
    OVConcatenation,
    OVEquation,
    OVInverseFFT,
    OVMultiplexer,
    OVSwitch,
    OVVoter,
)
from flowbci_nodes.openvibe._csv_writers import OVCSVWriter, OVOldCSVWriter
from flowbci_nodes.openvibe._epoching import (
    OVChunkDecimation,
    OVChunks,
    OVDecimation,
    OVStimulationEpoching,
    OVTimeEpoching,
)
from flowbci_nodes.openvibe._exporting import OVGDFWriter, OVLSLExport, OVStreamWriter
from flowbci_nodes.openvibe._generators import OVFileReader, OVSinusOscillator, OVTimeSignal
from flowbci_nodes.openvibe._importing import BOXES
from flowbci_nodes.openvibe._learning import (
    OVClassifier,
    OVClassifierTrainer,
    OVCSPTrainer,
    OVXdawnTrainer,
)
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
from flowbci_nodes.openvibe._rows import (
    OVChannelRename,
    OVChannelSelector,
    OVChunkChannelRename,
    OVChunkChannelSelector,
    OVChunkCommonAverage,
    OVChunkReference,
    OVChunkSpatialFilter,
    OVReference,
    OVSpatialFilter,
)
from flowbci_nodes.openvibe._spectra import (
    OVBandSelector,
    OVSpectralAnalysis,
    OVSpectrumAverage,
    OVTrialAverage,
)
from flowbci_nodes.openvibe._stimulating import (
    OVAccuracy,
    OVConfusion,
    OVStimulationConverter,
    OVStimulationFilter,
    OVStimulationValidator,
    OVTimeout,
)
from flowbci_nodes.openvibe._temporal import OVChunkTemporalFilter, OVTemporalFilter
from flowbci_nodes.openvibe._translating import (
    OVSpellerCues,
    OVSpellerStimulations,
    OVSpellerVotes,
    OVStimulations,
)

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
