"""The rules for the boxes that process signals and matrices."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from flowbci import Epochs, Events, Features, InputError, Signal, channel_key
from flowbci_nodes.openvibe._equation import compile_equation
from flowbci_nodes.openvibe._importing.box import Box, Unsupported, linked
from flowbci_nodes.openvibe._importing.builder import Flow
from flowbci_nodes.openvibe._importing.scenario import OVERRIDE
from flowbci_nodes.openvibe._trained_files import as_matrix

_BANDS = ("band pass", "band stop", "high pass", "low pass")
_EPOCHING, _CSV_READER = ("426163D1 324237B0", "00777FA0 5DC3F560"), ("336A3D9A 753F1BA4",)
_LEADING_NUMBER = re.compile(r"\d*\.?\d+")
_MATCHING = ("smart", "name", "index")
# No EEG is sampled so slowly that a lower edge than this would be half its rate.
_BELOW_ANY_NYQUIST = 50
# The equations that mean the same to SignalFormula, which takes no number with a leading zero.
_PLAIN = re.compile(r"(?!.*\b0\d)(?:x|\d+\.?\d*|[-+*/() ]|(?:abs|sqrt|exp|log|log10|sin|cos)\()*+")


def _per_sample(box: Box, node_type: str, params: dict[str, Any]) -> None:
    box.output(box.chain(box.data(box.require(0)), node_type, params, "signal"))


def per_chunk(
    node_type: str, params: Callable[[Box], dict[str, Any]] = lambda box: {}
) -> Callable[[Box], None]:
    def rule(box: Box) -> None:
        box.output(
            box.chain(box.chunks(box.require(0)), node_type, params(box))._replace(is_flat=False)
        )

    return rule


def identity(box: Box) -> None:
    box.output(*box.inputs)
    box.note("it became plain links.")


def temporal_filter(box: Box) -> None:
    flow, params = box.data(box.require(0)), dict[str, Any]()
    first = int(box.text(0).lower() not in _BANDS)
    if first and box.version < 2:
        method = box.choice(0, ("butterworth", "chebychev", "yule-walker"))
        if method == "yule-walker":
            raise Unsupported("There is no Yule-Walker filter. Use a Butterworth node.")
        params = {"version": 1} | ({"ripple": box.number(5)} if method == "chebychev" else {})
        box.note("the filters of OpenViBE 1 are taken to equal SciPy's, which is not confirmed.")
    elif first and box.text(0).lower() != "butterworth":
        box.note("it is a Butterworth filter, as every filter is from OpenViBE 2 on.")
    kind, order = box.choice(first, _BANDS), box.value(first + 1, int)
    starts_steady = "version" in params or kind in ("band pass", "high pass")
    for number in range(1 if first else len(box.stored.outputs)):
        places = {"low": first + 2 + 2 * number, "high": first + 3 + 2 * number}
        places.pop({"high pass": "high", "low pass": "low"}.get(kind, ""), None)
        edges = {key: box.value(place) for key, place in places.items()}
        is_usual = all(0 < box.number(n, fix=False) < _BELOW_ANY_NYQUIST for n in places.values())
        if flow.stream is Signal and starts_steady and is_usual and "ripple" not in params:
            mode = {"mode": "stop"} if kind == "band stop" else {}
            box.outputs[number] = box.chain(flow, "Butterworth", edges | {"order": order} | mode)
        else:
            settings = {"kind": kind, **edges, "order": order} | params
            box.outputs[number] = box.chain(flow, "OVTemporalFilter", settings, "signal")


def old_temporal_filter(box: Box) -> None:
    """The filter of OpenViBE 1, which later versions keep under other names."""
    box.version = min(box.version, 1)
    temporal_filter(box)


def crop(box: Box) -> None:
    mode = box.choice(0, ("min", "max", "min/max"))
    low, high = repr(box.number(1)), repr(box.number(2))
    if (flow := box.require(0)).stream is Signal:
        formulas = {"min": f"max(x, {low})", "max": f"min(x, {high})"}
        params = {"formula": formulas.get(mode, f"clip(x, {low}, {high})")}
        box.output(box.chain(flow, "SignalFormula", params, "x"))
    else:
        limits = {"min": f"x < {low} ? {low} : ", "max": f"x > {high} ? {high} : "}
        simple_dsp(box, "".join(limits[side] for side in mode.split("/")) + "x")


def simple_dsp(box: Box, equation: str = "") -> None:
    equation, flows = equation or box.text(0), box.all_inputs()
    compile_equation(equation, len(flows))
    if equation.lower() in ("x", "a"):
        box.output(flows[0])
        box.note("it changes nothing, and became a plain link.")
        return
    params: dict[str, Any] = {"equation": equation}
    if "^" in equation:
        box.note("as in OpenViBE, a^b is no power: it is 1 where they differ. pow(a,b) is a power.")
    if "rand" in equation.lower():
        params["seed"] = box.index
        box.note("rand(n) gives numbers from 0 to n, and the same ones in every run.")
    if any(flow.stream is not Signal for flow in flows):
        flows = box.all_chunks()
    is_plain = len(equation) < 200 and _PLAIN.fullmatch(equation)
    if [flow.stream for flow in flows] == [Signal] and is_plain:
        name = box.add("SignalFormula", {"formula": equation}, x=flows[0])
    else:
        name = box.add("OVEquation", params, signals=flows)
    box.output(flows[0]._replace(outlet=f"{name}.out", origin=""))


def _ranges(box: Box) -> list[str]:
    """The items of the first setting. Before version 1, a range was written with a dash."""
    items = box.items(0)
    if box.version == 0:
        return [re.sub(r"^([\d.]+) *- *([\d.]+)$", r"\1:\2", item) for item in items]
    return items


def channel_selector(box: Box) -> None:
    items, action = _ranges(box), box.choice(1, ("select", "reject", "select eeg"))
    matching = box.choice(2, _MATCHING) if len(box.values) > 2 else "smart"
    are_names = all(re.fullmatch(r"[A-Za-z]\w*", item) for item in items) and matching != "index"
    is_plain = items and are_names and len(set(map(channel_key, items))) == len(items)
    if (flow := box.require(0)).stream is Signal and is_plain and action != "select eeg":
        params = {"channels": items, "exclude": action == "reject"}
        box.output(box.chain(flow, "SelectChannels", params))
        return
    if action == "select eeg":
        box.note("it keeps the channels that have a name of the 10-05 system.")
    _per_sample(
        box, "OVChannelSelector", {"channels": items, "action": action, "matching": matching}
    )


def reference_channel(box: Box) -> None:
    matching = box.choice(1, _MATCHING) if len(box.values) > 1 else "smart"
    _per_sample(box, "OVReference", {"channel": box.text(0), "matching": matching})


def common_average(box: Box) -> None:
    flow = box.data(box.require(0))
    box.output(box.chain(flow, "Rereference" if flow.stream is Signal else "OVChunkCommonAverage"))


def channel_rename(box: Box) -> None:
    _per_sample(box, "OVChannelRename", {"names": box.items(0)})


def spatial_filter(box: Box) -> None:
    # A trainer may write the file again, so the node reads it at every run.
    if box.text(3, ""):
        params = {"file": box.file(3)[1]}
    elif override := box.stored.attributes.get(OVERRIDE):
        params = {"file": box.relative(box.find(box.expand(override)))}
    else:
        params = {"weights": as_matrix(box.text(0), box.number(1), box.number(2)).tolist()}
    _per_sample(box, "OVSpatialFilter", params)


def decimation(box: Box) -> None:
    params: dict[str, Any] = {"factor": (factor := box.integer(0))}
    if box.require(0).stream is not Signal and box.follows(_EPOCHING):
        box.note(
            "as in OpenViBE, what is left over of a trial is added to the next trial's first "
            "sample. For a classifier that is trained anew, switch 'carries_over' off."
        )
        params["carries_over"] = True
    _per_sample(box, "OVDecimation", params)
    if (flow := box.outputs[0]).chunk:
        box.output(flow._replace(chunk=max(1, flow.chunk // max(1, factor))))


def resampling(box: Box, has_chunk: bool = True) -> None:
    flow, samples = box.data(box.require(0)), box.integer(1) if has_chunk else None
    params = {"rate": box.value(0, int)}
    if flow.stream is Signal:
        box.output(box.chain(flow, "Resample", params)._replace(chunk=samples))
    else:
        box.output(box.chain(flow, "OVChunkResampling", params | {"samples": samples}))
    box.note(
        "it has flowbci's filter, which differs from OpenViBE's near half the rate, and delays "
        "the signal by 6 samples of the lower rate. Train again whatever was trained behind it."
    )


def downsampling(box: Box) -> None:
    resampling(box, has_chunk=False)


def validity_checker(box: Box) -> None:
    if box.text(1, "").lower() in ("stop player", "interpolate"):
        raise Unsupported("Delete it. Here unknown values pass on as unknown, and give no command.")
    box.output(*box.inputs)
    box.note("it only wrote warnings to the log, and became plain links.")


def _cut(box: Box, node_type: str, params: dict[str, Any], **inputs: Any) -> None:
    flow = box.data(box.require(0))
    inputs["signal" if flow.stream is Signal else "epochs"] = flow
    box.add_last(Epochs, node_type, params, **inputs)


def time_epoching(box: Box) -> None:
    for number in reversed(range(len(box.stored.outputs) or 1)):  # old boxes have several
        params = {"duration": box.value(2 * number), "interval": box.value(2 * number + 1)}
        _cut(box, "OVTimeEpoching", params)
        box.outputs[number] = box.outputs[0]


def stimulation_epoching(box: Box) -> None:
    labels = box.stimulations(slice(2, None))
    params = {"on": labels, "duration": box.value(0), "offset": box.value(1)}
    _cut(box, "OVStimulationEpoching", params, events=box.require(1))
    box.note(
        "a window that is due exactly on a sample starts there. Unless the rate is a power of "
        "two, OpenViBE's rounding starts some of them one sample sooner."
    )


def merger(box: Box) -> None:
    flows = box.all_inputs()
    if all(flow.stream is Signal for flow in flows):
        name = box.add("MergeSignals", signals=flows)
        box.note("if names of channels repeat, each gets the number of its input in front.")
        box.output(flows[0]._replace(outlet=f"{name}.out"))
    else:
        box.add_last(Epochs, "OVChunkMerger", epochs=box.all_chunks())


def aggregator(box: Box) -> None:
    if len(box.inputs) == 1:
        box.output(box.features(box.require(0)))
    else:
        box.add_last(Features, "OVAggregator", epochs=box.all_chunks())


def multiplexer(box: Box) -> None:
    flows = list(map(box.chunks, linked(box.inputs)))
    box.output(flows[0]._replace(outlet=box.add("OVMultiplexer", epochs=flows) + ".out"))


def concatenation(box: Box) -> None:
    signals, marks = range(0, len(box.inputs), 2), range(1, len(box.inputs), 2)
    params = {"timeout": box.value(0), "endings": box.stimulations(slice(1, None))}
    events = list(map(box.require, marks))
    name = box.add("OVConcatenation", params, epochs=box.all_chunks(signals), events=events)
    box.note("each part is cut after its last whole chunk, and its ending is not passed on.")
    outputs = {"out": Epochs, "stimulations": Events, "finished": Events}
    box.output(*(Flow(f"{name}.{port}", stream) for port, stream in outputs.items()))


def switch(box: Box) -> None:
    if (flow := box.require(1)).stream is Events:
        raise Unsupported("Only matrices can be switched. Pick the events with FilterEvents.")
    first = int(len(box.values) > len(box.stored.outputs))
    if box.follows(_CSV_READER):
        box.note(
            "it switches at the chunk in which a stimulation falls. OpenViBE's CSV reader sends "
            "stimulations early, so there it switches one chunk sooner."
        )
    flow, labels = box.chunks(flow), box.stimulations(slice(first, None))
    for number, label in enumerate(labels):
        params = {"opens_on": [label], "closes_on": [other for other in labels if other != label]}
        opening = {"starts_open": bool(first and box.flag(0) and not number)}
        name = box.add("OVSwitch", params | opening, events=box.events(0), epochs=flow)
        box.outputs[number] = flow._replace(outlet=f"{name}.out")


def spectral_analysis(box: Box) -> None:
    is_new = len(box.values) > 1
    words = ("amplitude", "phase", "real", "imaginary")
    version = 2 if is_new else min(box.version, 1)
    name = box.add("OVSpectralAnalysis", {"version": version}, epochs=box.chunks(box.require(0)))
    for number, word in enumerate(words):
        if box.flag(number) if is_new else word in box.text(0).lower():
            box.outputs[number] = Flow(f"{name}.{word}", Epochs)


def inverse_fft(box: Box) -> None:
    box.add_last(Epochs, "OVInverseFFT", epochs=box.all_chunks())


def bands(box: Box) -> dict[str, Any]:
    edges = []
    for item in _ranges(box):
        found = [_LEADING_NUMBER.match(part.strip()) for part in item.split(":") if part.strip()]
        if not (found and all(found)):
            raise InputError(f"'{item}' is no band. Write one as 8:12.")
        edges.append([float(number[0]) for number in filter(None, found)])
        if "-" in item:
            box.note(f"as in OpenViBE, '{item}' is {edges[-1][0]:g} Hz alone. A band is as 8:12.")
    if not edges:
        raise InputError("it names no band.")
    return {"bands": [[band[0], band[-1]] for band in edges]}


def window(box: Box) -> dict[str, Any]:
    names = ("none", "hamming", "hann", "blackman", "triangular", "square root")
    return {"window": box.choice(0, {name: name for name in names} | {"hanning": "hann"})}


def epoch_average(box: Box) -> None:
    modes = {
        "moving epoch average": "moving",
        "moving epoch average (immediate)": "immediate",
        "epoch block average": "block",
        "cumulative average": "cumulative",
    }
    params = {"mode": box.choice(0, modes), "count": box.value(1, int)}
    box.output(box.chain(box.chunks(box.require(0)), "OVEpochAverage", params))


def trial_average(box: Box) -> None:
    params = {"trial": box.stimulation(0), "compute": box.stimulation(1)}
    box.add_last(
        Epochs, "OVTrialAverage", params, epochs=box.chunks(box.require(0)), events=box.require(1)
    )


def covariance(box: Box) -> dict[str, Any]:
    known = {"pearson": "correlation", "ledoit": "ledoit-wolf", "oracle": "oas"}
    known |= {"normalized": "scm", "covariance": "covariance", "identity": "identity"}
    if (word := box.text(0).lower().partition(" ")[0]) not in known:
        raise Unsupported(f"There is no estimator '{box.text(0)}'. Use the Covariance node.")
    return {"estimator": known[word], "centre": box.flag(1)}


def covariance_features(box: Box) -> None:
    params = {"tangent": box.flag(0)} | ({"reference": box.file(1)[1]} if box.text(1, "") else {})
    box.add_last(Features, "OVCovarianceFeatures", params, epochs=box.chunks(box.require(0)))


def threshold_crossing(box: Box) -> None:
    flow = box.data(box.require(0))
    params = {"threshold": box.value(0), "channel": str(box.integer(3, "1"))}
    params |= {"rising": box.stimulation(1), "falling": box.stimulation(2)}
    name = "ThresholdCrossing" if flow.stream is Signal else "OVChunkThreshold"
    box.output(Flow(box.chain(flow, name, params).outlet, Events))


def artefact_detector(box: Box) -> None:
    action = box.choice(1, ("zero", "cutoff", "stop", "stimulations only"))
    params = {"threshold": box.value(0), "action": action, "label": box.stimulation(2)}
    flow = box.chain(box.chunks(box.require(0)), "OVArtefactDetector", params)
    box.output(flow, Flow(flow.outlet.removesuffix("out") + "events", Events))


def power_log(box: Box) -> None:
    """The metabox Signal Power Log, for when its file is not at hand."""
    squares = box.chain(box.chunks(box.require(0)), "OVEquation", {"equation": "x*x"}, "signals")
    power = box.chain(squares, "OVSignalAverage")
    box.output(box.chain(power, "OVEquation", {"equation": "log(1+x)"}, "signals"))
