"""The rules for the boxes that measure spectra, connectivity and statistics."""

from __future__ import annotations

from typing import Any

from flowbci import Epochs
from flowbci_nodes.openvibe._importing.box import Box, Unsupported
from flowbci_nodes.openvibe._importing.builder import Flow

_METRICS = {
    "coherence": "coherence",
    "magnitudesquaredcoherence": "squared",
    "imaginarycoherence": "imaginary",
    "absimaginarycoherence": "absolute imaginary",
}
_STATISTICS = "mean", "variance", "range", "median", "iqr", "percentile"


def autoregressive(box: Box) -> None:
    params = {"order": box.value(0, int)}
    if len(box.values) > 1:  # older boxes have no spectrum
        params |= {"fft_size": box.value(1, int), "centre": box.flag(2, "")}
    name = box.add("OVAutoregressive", params, epochs=box.chunks(box.require(0)))
    ports = ("coefficients", "spectrum")[: len(box.stored.outputs)]
    box.output(*(Flow(f"{name}.{port}", Epochs) for port in ports))


def hilbert(box: Box) -> None:
    name = box.add("OVHilbert", epochs=box.chunks(box.require(0)))
    box.output(*(Flow(f"{name}.{port}", Epochs) for port in ("transform", "envelope", "phase")))


def statistics(box: Box) -> None:
    chunks = box.chunks(box.require(0))
    for number, statistic in enumerate(_STATISTICS):
        if box.flag(number):
            percent = {"percent": box.value(6, int)} if statistic == "percentile" else {}
            box.outputs[number] = box.chain(
                chunks, "OVStatistic", {"statistic": statistic} | percent
            )


def difference(box: Box) -> dict[str, Any]:
    adds = box.choice(0, {"differential": False, "integral": True})
    return {"order": box.value(1, int), "adds": adds}


def connectivity(box: Box) -> None:
    """Its settings changed their order between versions, so they are found by their names."""
    if box.text(box.place("subselection"), ""):
        raise Unsupported("Pick its channels with a Channel Selector, and import again.")
    params = {
        "metric": box.choice(box.place("metric"), _METRICS),
        "length": box.value(box.place("connectivity", "length")),
        "overlap": box.value(box.place("connectivity", "overlap"), int),
        "centre": box.flag(box.place("dc "), ""),
        "fft_size": box.value(box.place("fft"), int),
    }
    if box.text(method := box.place("psd"), "welch").lower() == "burg":
        params["order"] = box.value(method + 1, int)
    else:
        first = method + 1 if method < len(box.values) else box.place("window", "method")
        params |= {"order": None, "taper": box.choice(first, ("hamming", "hann", "welch"))}
        params |= {"segment": box.value(first + 1), "segment_overlap": box.integer(first + 2)}
        if params["segment_overlap"] != 50:
            box.note(
                "as in OpenViBE, its segments move on by their overlap, which is right only at "
                "50%. Segments that would reach past the window are left out."
            )
    box.note(
        "it computes as OpenViBE 3.6 does. Each matrix has the times of its own window, where "
        "OpenViBE dates it from the start of a chunk. Scripts and .ov files get two dimensions, "
        "with a column for each pair of channels."
    )
    box.output(box.chain(box.chunks(box.require(0)), "OVConnectivity", params))


def slice_matrix(box: Box, cube: bool = False) -> None:
    mode = box.text(0).lower()
    first = int(mode in ("select", "average"))  # the first boxes could only select
    params = {"cube": cube, "dimension": box.value(first, int)}
    if mode == "average":
        params["quirks"] = True
        box.note(
            "as in OpenViBE 3.6, each mean is added to the sum of the next. For a classifier that "
            "is trained anew, switch 'quirks' off."
        )
    else:
        params |= {"index": box.value(first + 1, int), "quirks": not cube}
        if not cube:
            box.note(
                "as in OpenViBE 3.6, it picks as if the matrix were stored column by column. For a "
                "true row or column, switch 'quirks' off."
            )
    box.output(box.chain(box.chunks(box.require(0)), "OVSlice", params))


def slice_cube(box: Box) -> None:
    slice_matrix(box, cube=True)


def pair_spectrum(box: Box) -> None:
    params = {"first": box.value(0, int), "second": box.value(1, int)}
    box.output(box.chain(box.chunks(box.require(0)), "OVPairSpectrum", params))
