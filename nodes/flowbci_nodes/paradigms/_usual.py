"""The `usual_nodes` of the paradigms: what a first decoder for each is made of."""

from __future__ import annotations

from typing import Any

from flowbci.labels import FLASH

Usual = dict[str, dict[str, Any]]


def _same(*settings: str) -> dict[str, str]:
    return {name: f"${{{name}}}" for name in settings}


IMAGERY: Usual = {
    "GrazBars": {},
    "CueScreen": {},
    "DirectionScreen": {},
    "Simulator": {"task": ("imagery", "cursor", "direction", "gestures")},
    "Butterworth": {"low": 8, "high": 30},
    "Epocher": {"step": 0.125},
}
CURSOR: Usual = {
    "CursorScreen": {},
    "Simulator": {"task": ("cursor", "imagery")},
    "Butterworth": {"low": 8, "high": 30},
    "Epocher": {"step": 0.125},
}
DIRECTION: Usual = {
    "DirectionScreen": {},
    "CueScreen": {},
    "GrazBars": {},
    "Simulator": {"task": ("direction", "imagery")},
    "Butterworth": {"low": 1, "high": 12},
}
FLICKER: Usual = {
    "FlickerScreen": _same("frequencies"),
    "Simulator": {"task": "ssvep"},
    "Butterworth": {"low": 5, "high": 45},
    "Epocher": {"length": 2, "step": 0.25},
    "CCA": _same("frequencies"),
}
CODES: Usual = {
    "CodeScreen": _same("codes", "lights", "grid", "frame_rate"),
    "Simulator": {"task": "cvep", **_same("codes", "lights", "grid", "frame_rate")},
    "Butterworth": {"low": 2, "high": 30},
    "Reconvolution": {"events": "Driver", **_same("codes", "lights", "grid", "frame_rate")},
}
VANE: Usual = {
    "VaneScreen": {},
    "Simulator": {"task": "vane"},
    "Butterworth": {"low": 1, "high": 40},
}
NEUROFEEDBACK: Usual = {"FeedbackScreen": {}, "Simulator": {"task": "neurofeedback"}}

_CUT = {"signal": "Downsample", "events": "Driver", "length": 0.6}
_EVOKED: Usual = {
    "Simulator": {"task": "p300"},
    "Butterworth": {"low": 1, "high": 12},
    "Downsample": {"rate": 32},
    "Flatten": {},
}
ODDBALL: Usual = {
    "CueScreen": {},
    **_EVOKED,
    "Epocher": {**_CUT, "trials": True},
    "Command": {"pacing": "cued"},
}
_FLASHES: Usual = {**_EVOKED, "Epocher": {**_CUT, "on": [FLASH + "*"]}}
_SELECTORS: Usual = {
    "Voter": _same("buttons"),
    "ControlStateDetector": {"scores": "GaussianMargins", **_same("buttons")},
}
BUTTONS: Usual = {"ButtonScreen": _same("buttons"), "ChoiceScreen": {}, **_FLASHES, **_SELECTORS}
CHOICES: Usual = {"ChoiceScreen": {}, **BUTTONS}
SPELLER: Usual = {
    "SpellerScreen": _same("grid"),
    **_FLASHES,
    "Speller": {"scores": "GaussianMargins", **_same("grid")},
}
