"""OpenViBE's names for its stimulation codes. A code's label is its number, such as "769"."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

ValueT = TypeVar("ValueT")

# Runs of consecutive codes, by the first of each.
_IDS = {
    0x8001: "ExperimentStart ExperimentStop SegmentStart SegmentStop TrialStart TrialStop "
    "BaselineStart BaselineStop RestStart RestStop VisualStimulationStart VisualStimulationStop",
    0x8010: "VisualSteadyStateStimulationStart VisualSteadyStateStimulationStop "
    + " ".join(f"Button{n}_Pressed Button{n}_Released" for n in range(1, 5)),
    0x8201: "Train Beep DoubleBeep EndOfFile Target NonTarget TrainCompleted Reset "
    "ThresholdPassed_Positive",
    0x8210: "ThresholdPassed_Negative",
    0x8301: "NoArtifact Artifact",
    0x8310: "RemovedSamples AddedSamplesBegin AddedSamplesEnd",
    0x8100: " ".join(f"Label_{n:02X}" for n in range(256)),
    0: " ".join(f"Number_{n:02X}" for n in range(32)),
}
_GDF = {
    0x101: "Artifact_EOG_Large Artifact_ECG Artifact_EMG Artifact_Movement "
    "Artifact_Failing_Electrode Artifact_Sweat Artifact_50_60_Hz_Interference Artifact_Breathing "
    "Artifact_Pulse Artifact_EOG_Small",
    0x10F: "Calibration",
    0x111: "EEG_Sleep_Splindles EEG_K_Complexes EEG_Saw_Tooth_Waves EEG_Idling_EEG_Eyes_Open "
    "EEG_Idling_EEG_Eyes_Closed EEG_Spike EEG_Seizure",
    0x121: "VEP AEP SEP",
    0x12F: "TMS",
    0x131: "SSVEP SSAEP SSSEP",
    0x300: "Start_Of_Trial Left Right Foot Tongue class5 Down class7 class8 class9 class10 class11 "
    "Up Feedback_Continuous Feedback_Discrete Cue_Unknown_Undefined",
    0x311: "Beep Cross_On_Screen Flashing_Light",
    0x320: "End_Of_Trial",
    0x381: "Correct Incorrect",
    0x3F2: "End_Of_Session",
    0x3FF: "Rejection",
    0x401: "OAHE RERA CAHE CSB Sleep_Hypoventilation",
    0x40E: "Maximum_Inspiration Start_Of_Inspiration",
    0x410: "Wake Stage_1 Stage_2 Stage_3 Stage_4 REM",
    0x420: "Lights_On",
    0x8420: "Lights_Off",
    0x431: "Eyes_Left Eyes_Right Eyes_Up Eyes_Down Horizontal_Eye_Movement Vertical_Eye_Movement "
    "Rotation_Clockwise Rotation_Counterclockwise Eye_Blink",
    0x441: "Left_Hand_Movement Right_Hand_Movement Head_Movement Tongue_Movement Swallowing "
    "Biting Foot_Movement Foot_Right_Movement Arm_Movement Arm_Right_Movement",
    0x501: "ECG_Fiducial_Point_QRS_Complex ECG_P_Wave ECG_QRS_Complex ECG_R_Point",
    0x506: "ECG_T_Wave ECG_U_Wave",
    0x580: "Start " + " ".join(f"{watts}_Watt" for watts in range(25, 351, 25)),
    0x7FFE: "Start_Of_New_Segment Non_Equidistant_Sampling_Value",
}
_NAMES = {
    code: prefix + name
    for prefix, runs in (("OVTK_StimulationId_", _IDS), ("OVTK_GDF_", _GDF))
    for first, names in runs.items()
    for code, name in enumerate(names.split(), first)
}
_CODES = {name.lower(): code for code, name in _NAMES.items()}


def stimulation_code(label: str) -> int | None:
    """Find the OpenViBE stimulation that a label stands for.

    Parameters
    ----------
    label : str
        A stimulation's name, in any case, or a whole number.

    Returns
    -------
    int or None
        Its code, or None for any other label.

    Examples
    --------
    >>> stimulation_code("OVTK_GDF_Left"), stimulation_code("770"), stimulation_code("left")
    (769, 770, None)
    """
    if label.isdecimal() and len(label) <= 20 and label == str(code := int(label)):
        return code if code < 2**64 else None
    return _CODES.get(label.lower())


def stimulation_name(code: int) -> str:
    """Give OpenViBE's name for a stimulation.

    Parameters
    ----------
    code : int
        Its code.

    Returns
    -------
    str
        Its name, or its number if it has none.
    """
    return _NAMES.get(code, str(code))


def look_up(table: Mapping[str, ValueT], label: str, default: ValueT) -> ValueT:
    """A label's entry, which may be under the other spelling of the same stimulation."""
    if label in table or not table or (code := stimulation_code(label)) is None:
        return table.get(label, default)
    return next((table[key] for key in table if stimulation_code(key) == code), default)


def spellings(settings: Iterable[Any]) -> dict[str, str]:
    """The stimulation names that occur among these values, by their codes' labels."""
    return {str(_CODES[word.lower()]): word for word in _words(settings) if word.lower() in _CODES}


def unknown_names(settings: Iterable[Any]) -> set[str]:
    """The values that look like a stimulation's name, but are none."""
    names = (word for word in _words(settings) if re.fullmatch(r"OVTK_\w+", word))
    return {name for name in names if name.lower() not in _CODES}


def _words(values: Iterable[Any]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | tuple | dict):
            yield from _words(value.items() if isinstance(value, dict) else value)
