"""What becomes of each kind of box. The manual's table and the editor's keywords come from here."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from flowbci_nodes.openvibe._importing import decision_rules as decisions
from flowbci_nodes.openvibe._importing import display_rules as displays
from flowbci_nodes.openvibe._importing import matrix_rules as matrices
from flowbci_nodes.openvibe._importing import network_rules as network
from flowbci_nodes.openvibe._importing import script_rules as scripts
from flowbci_nodes.openvibe._importing import signal_rules as signals
from flowbci_nodes.openvibe._importing import source_rules as sources
from flowbci_nodes.openvibe._importing.box import Box


class BoxMapping(NamedTuple):
    """`rule` makes the box's nodes. Where there are none, `advice` says what to use."""

    box: str
    nodes: str
    rule: Callable[[Box], None] | None = None
    advice: str = ""


_chunked = signals.per_chunk

# fmt: off
BOXES = {kind: BoxMapping(*row) for kind, *row in [  # type: ignore[arg-type]
    ("35D225CB 3E6E3A5F", "Acquisition client", "AcquisitionClient", sources.acquisition_client),
    ("6468099F 0370095A", "Generic stream reader", "RecordingFile, OVFileReader", sources.file_reader),
    ("3EEB1264 4EDFBD9A", "GDF file reader", "RecordingFile, OVFileReader", sources.gdf_reader),
    ("336A3D9A 753F1BA4", "CSV File Reader", "OVFileReader, RecordingFile", sources.file_reader),
    ("641D0717 02884107", "CSV File Reader (old)", "OVFileReader", sources.old_csv_reader),
    ("28A5E7FF 530095DE", "Time signal", "OVTimeSignal", sources.time_signal),
    ("7E33BDB8 68194A4A", "Sinus oscillator", "OVSinusOscillator", sources.sinus),
    ("0E3929F1 15AF76B9", "Noise generator", "OVNoise", sources.noise),
    ("00D317B9 6324C3FF", "Keyboard stimulator", "Keyboard", sources.keyboard),
    ("09C92218 7C1216F8", "Generic stream writer", "OVStreamWriter", sources.stream_writer),
    ("1E7B2155 107289CE", "GDF file writer", "OVGDFWriter", sources.gdf_writer),
    ("0D454DCE 470A4C02", "EDF File Writer", "OVEDFWriter", sources.edf_writer),
    ("ABACC29F D5A0E5A8", "BrainVision Format File Writer", "OVBrainVisionWriter", sources.brainvision_writer),
    ("0C7E0BDE 4EC90F95", "BrainVision Format File Writer (Gipsa)", "OVBrainVisionWriter", sources.gipsa_brainvision_writer),
    ("428375E8 325F2DB9", "CSV File Writer", "OVCSVWriter", sources.csv_writer),
    ("2C9312F1 2D6613E5", "CSV File Writer (old)", "OVOldCSVWriter", sources.old_csv_writer),
    ("02F24947 17FA0477", "TCP Writer", "TCPWriter", network.tcp_writer),
    ("6F3467FF 52794DA6", "LSL Export", "OVLSLExport", network.lsl_export),
    ("591D2E94 221C23AD", "LSL Export (Gipsa)", "OVLSLExport", network.gipsa_export),
    ("C07934F5 9390E102", "LSL Communication", "OVLSLExport, OVLSLMarkers", network.lsl_communication, "It receives stimulations, but no matrices."),
    ("C66F2F0C 3BA5B424", "OSC Controller", "OVOSCController", network.osc_controller),
    ("5DFFE431 35215C50", "Identity", "", signals.identity, "It becomes plain links."),
    ("B4F9D042 9D79F2E5", "Temporal Filter", "Butterworth, OVTemporalFilter", signals.temporal_filter),
    ("4469F0B2 1DA995E5", "Temporal Filter (INSERM)", "Butterworth, OVTemporalFilter", signals.old_temporal_filter),
    ("BF49D042 9D79FE52", "Modifiable Temporal filter", "Butterworth, OVTemporalFilter", signals.old_temporal_filter),
    ("00E26FA1 1DBAB1B2", "Simple DSP", "SignalFormula, OVEquation", signals.simple_dsp),
    ("7F1A3002 358117BA", "Crop", "SignalFormula, OVEquation", signals.crop),
    ("361722E8 311574E8", "Channel Selector", "SelectChannels, OVChannelSelector", signals.channel_selector),
    ("1FE50479 39040F40", "Channel Rename", "OVChannelRename", signals.channel_rename),
    ("444721AD 78342CF5", "Reference Channel", "OVReference", signals.reference_channel),
    ("009C0CE3 6BDF71C3", "Common Average Reference", "Rereference, OVChunkCommonAverage", signals.common_average),
    ("DD332C6C 195B4FD4", "Spatial Filter", "OVSpatialFilter", signals.spatial_filter),
    ("012F4BEA 3BE37C66", "Signal Decimation", "OVDecimation", signals.decimation),
    ("0E923A5E DA474058", "Signal Resampling", "Resample, OVChunkResampling", signals.resampling),
    ("6755FD0F E4857EA8", "Downsampling", "Resample, OVChunkResampling", signals.downsampling),
    ("CE490CBF DF7BA2E2", "Signal Differential/Integral", "OVDifference", _chunked("OVDifference", matrices.difference)),
    ("00777FA0 5DC3F560", "Time based epoching", "OVTimeEpoching", signals.time_epoching),
    ("426163D1 324237B0", "Stimulation based epoching", "OVStimulationEpoching", signals.stimulation_epoching),
    ("00642C4D 5DF7E50A", "Signal average", "OVSignalAverage", _chunked("OVSignalAverage")),
    ("21283D9F E76FF640", "Epoch average", "OVEpochAverage", signals.epoch_average),
    ("002034AE 6509FD8F", "Windowing", "OVWindowing", _chunked("OVWindowing", signals.window)),
    ("0B2F38AE 6B0CF98F", "Windowing (INSERM)", "OVWindowing", _chunked("OVWindowing", signals.window)),
    ("6118159D 600C40B9", "Univariate Statistics", "OVStatistic", matrices.statistics),
    ("5E0F04B5 5B5005CF", "Matrix Transpose", "OVTranspose", _chunked("OVTranspose")),
    ("4BF9326F 75603102", "Signal Merger", "MergeSignals, OVChunkMerger", signals.merger),
    ("372F3A9D 49E20CD2", "Signal Concatenation", "OVConcatenation", signals.concatenation),
    ("7A12298B 785F4D42", "Streamed matrix multiplexer", "OVMultiplexer", signals.multiplexer),
    ("556A2C32 61DF49FC", "Stream Switch", "OVSwitch", signals.switch),
    ("84218FF8 A87E7995", "Spectral Analysis", "OVSpectralAnalysis", signals.spectral_analysis),
    ("1491AFA8 F81E49D5", "Spectral Analysis (INSERM)", "OVSpectralAnalysis", signals.spectral_analysis),
    ("7878A47F 9A8FE349", "Hilbert Transform", "OVHilbert", matrices.hilbert),
    ("BAADC2F3 B556A07B", "AutoRegressive Coefficients", "OVAutoregressive", matrices.autoregressive),
    ("994A9A45 4181A048", "Connectivity Measure", "OVConnectivity", matrices.connectivity),
    ("860AE55C 836A6271", "Connectivity Spectrum Extract", "OVPairSpectrum", matrices.pair_spectrum),
    ("3AB2B81E 73EF01A5", "Matrix 3D to 2D", "OVSlice", matrices.slice_cube),
    ("04EF4593 6838130A", "Matrix 2D to Vector", "OVSlice", matrices.slice_matrix),
    ("D533E997 4AFD2423", "IFFT", "OVInverseFFT", signals.inverse_fft),
    ("140C19C6 4E6E187B", "Frequency Band Selector", "OVBandSelector", _chunked("OVBandSelector", signals.bands)),
    ("0C092665 61B82641", "Spectrum Average", "OVSpectrumAverage", _chunked("OVSpectrumAverage", lambda box: {"count_zeros": box.flag(0)})),
    ("3CDB4B72 295D51F7", "ERSP Average", "OVTrialAverage", signals.trial_average),
    ("9A93AF80 6449C826", "Covariance Matrix Calculator", "OVCovariance", _chunked("OVCovariance", signals.covariance)),
    ("7C265DBA 202C1F70", "Covariance to feature vector", "OVCovarianceFeatures", signals.covariance_features),
    ("00682417 453635F9", "Feature aggregator", "Flatten, OVAggregator", signals.aggregator),
    ("04FA78CD AFE45DE7", "Threshold Crossing Detector", "ThresholdCrossing, OVChunkThreshold", signals.threshold_crossing),
    ("41727469 B68095E4", "Amplitude Artifact Detector", "OVArtefactDetector", signals.artefact_detector),
    ("5FE23D17 95B0452C", "Classifier processor", "OVClassifier", decisions.classifier),
    ("40AB4835 1AE96E9E", "Classifier processor (0.x)", "OVClassifier", decisions.old_classifier),
    ("F3DAE8A8 3B444154", "Classifier trainer", "OVClassifierTrainer, OVSVMTrainer", decisions.classifier_trainer, "It trains no MLP."),
    ("128703B1 0E2441F6", "Classifier trainer (0.x)", "OVClassifierTrainer", decisions.old_classifier_trainer),
    ("51DB0D64 2109714E", "CSP Spatial Filter Trainer", "OVCSPTrainer", decisions.filter_trainer),
    ("2EC14CC0 428C48BD", "Regularized CSP Trainer", "OVRegularisedCSPTrainer", decisions.regularised_csp_trainer),
    ("27542F6E 14AA3548", "xDAWN Trainer", "OVXdawnTrainer", decisions.xdawn_trainer),
    ("FAF62C2B 0B75D1B3", "Voting Classifier", "OVVoter", decisions.voter),
    ("1AB625DA 3B2502CE", "Confusion Matrix", "OVConfusion", decisions.confusion_matrix),
    ("48395CE7 17D62550", "Classifier Accuracy Measure", "OVAccuracy", decisions.accuracy),
    ("5F426DCE 08456E13", "Player Controller", "StopOn", decisions.player_controller),
    ("24FCD292 5C8F6AA8", "Timeout", "OVTimeout", decisions.timeout),
    ("4F756D3F 29FF0B96", "Clock stimulator", "Metronome", decisions.clock_stimulator),
    ("07DB4EFA 472B0938", "Stimulation multiplexer", "MergeEvents", decisions.stimulation_multiplexer),
    ("02F96101 5E647CB8", "Stimulation Filter", "OVStimulationFilter", decisions.stimulation_filter),
    ("5261636B 53744376", "Stimulation Converter", "OVStimulationConverter", decisions.stimulation_converter),
    ("393D15E9 5B6F63B9", "Stimulation Validator", "OVStimulationValidator", decisions.stimulation_validator),
    ("2BBD61FC 041A4EDB", "Stimulation Voter", "OVStimulationVoter", decisions.stimulation_voter),
    ("0055BE5F 087BDD12", "Signal display", "Scope", displays.scope),
    ("0842BCD1 D53C1C89", "Continuous Oscilloscope", "Scope", displays.scope),
    ("A927FB20 C4089F99", "Continuous Multi Oscilloscope", "Scope", displays.scope),
    ("24510F3E FCBE83A2", "Continuous Bars", "Scope", displays.scope),
    ("9E1CD345 86569E7E", "Continuous Bitmap", "Scope", displays.scope),
    ("DDA9A9D9 D04F2C14", "Continuous XYZ Plot", "Scope", displays.scope),
    ("54F0796D 3EDE2CC0", "Matrix Display", "MatrixView", displays.matrix_view),
    ("ECB46081 96DA0D49", "Instant Bars", "MatrixView", displays.matrix_view),
    ("004C0EA4 713EC6D9", "Power spectrum display", "MatrixView", displays.matrix_view),
    ("7B0DDB65 FDC51488", "Stacked Bitmap", "MatrixView", displays.matrix_view),
    ("0B104632 451C265F", "2D topographic map", "MatrixView", displays.matrix_view),
    ("C709EA84 B577D910", "3D Topography", "MatrixView", displays.matrix_view),
    ("7C3A05B8 C45386F8", "2D Topography", "MatrixView", displays.matrix_view),
    ("36F95BE4 0EF06290", "3D topographic map", "MatrixView", displays.matrix_view),
    ("E028305D 4ACF9D1A", "3D Cubes", "MatrixView", displays.matrix_view),
    ("F8627658 45247823", "Instant Bitmap", "MatrixView", displays.matrix_view),
    ("997B654D 0CDB3102", "Instant Oscilloscope", "MatrixView", displays.matrix_view),
    ("072B75A9 C28D588A", "Instant Multi Oscilloscope", "MatrixView", displays.matrix_view),
    ("DB19374A 41A22DD3", "Instant XYZ Plot", "MatrixView", displays.matrix_view),
    ("9926A761 BA82D233", "Stacked Bitmap (Vertical)", "MatrixView", displays.matrix_view),
    ("3AE63330 76532117", "Time-frequency map display", "MatrixView", displays.matrix_view),
    ("657138E4 46D6586F", "Level measure", "MatrixView", displays.matrix_view),
    ("40704155 19C50E8F", "Electrode localisation file reader", "", displays.electrode_positions, "It is not needed."),
    ("65731E1D 47DE5276", "Stimulation listener", "EventLog", displays.listener),
    ("0ED76695 01A69CC3", "EBML stream spy", "", displays.stream_spy, "It is left out, as it only writes to the log."),
    ("60210579 6F7519B6", "Matrix validity checker", "", signals.validity_checker, "If it only warns, it becomes plain links."),
    ("005789A4 3AB78A36", "Display cue image", "CueScreen", displays.cue_image),
    ("7AC2396F 7EE52EFE", "Sound Player", "CueScreen", displays.sound_player),
    ("00DD290D 5F142820", "Graz visualization", "GrazBars", displays.graz_display),
    ("195E41D6 6E684D47", "P300 Speller Visualization", "SpellerScreen", displays.speller_display),
    ("88857F9A F560D3EB", "P300 Speller Stimulator", "SpellerParadigm", displays.speller_stimulator),
    ("0B5A2787 02750621", "Lua Stimulator", "OVLuaStimulator, OVGrazStimulator, Timeline, OVSpellerVotes", scripts.lua, "All but the first stand in for a standard script whose file is missing."),
    ("5DC4F669 D3FD4D64", "Python 2 scripting", "OVPythonBox", scripts.python_2, "Its script must suit Python 3."),
    ("5DC4F669 D3FD4D63", "Python 3 scripting", "OVPythonBox", scripts.python),
    ("61894B28 185E57D2", "BrainVision Format file reader", "", None, "Use a RecordingFile, and give its markers their stimulations with 'rename'."),
    ("FF78DAF4 C41544B8", "BCI2000 File Reader", "", None, "Use a RecordingFile, which turns the file's stimulus codes into events."),
    ("48843891 7BFC57F4", "Run Command", "", None, "Commands are never run. Start the program yourself."),
    ("0E382E6F 5BE1F00C", "Button VRPN Server", "", network.vrpn_buttons, "There is no VRPN. The report shows how to send with a UDPOutput."),
    ("0DDC3A7E 6F6E6401", "Analog VRPN Server", "", network.vrpn_analog, "There is no VRPN. The report shows how to send with a TCPWriter."),
    ("40714327 458877D2", "Button VRPN Client", "", None, "There is no VRPN. Have the program send tags to a TagServer."),
]}
# fmt: on

METABOX_KIND = "FE420CB6 5F2BA4C3"
#: The metaboxes that come with OpenViBE, for when their files are not at hand.
METABOXES = {"5CC5D488 CE5B5128": signals.power_log}
