"""The files of trained spatial filters, and the lists of numbers in any trained file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from flowbci import Array, InputError
from flowbci_nodes.openvibe._xml import parse_xml, small_text


def numbers(text: str | None) -> Array:
    try:
        values = np.array([float(word) for word in re.split(r"[\s;,]+", text or "") if word])
    except ValueError:
        values = np.array([np.nan])
    if not (len(values) and np.isfinite(values).all()):
        raise InputError("some of its coefficients are missing, or are not numbers.")
    return values


def as_matrix(coefficients: str, outputs: float, inputs: float) -> Array:
    values = numbers(coefficients)
    if min(outputs, inputs) < 1 or len(values) != int(outputs) * int(inputs):
        raise InputError(
            f"it has {len(values)} coefficients for {outputs:g} x {inputs:g} channels."
        )
    return values.reshape(int(outputs), int(inputs))


def read_spatial_filter(path: Path) -> Array:
    """From the override file of a Spatial Filter, or from a text matrix."""
    text = small_text(path)
    root = parse_xml(text, path) if text.lstrip().startswith("<") else None
    try:
        if root is None:
            return _text_matrix(text)
        values = [value.text or "" for value in root.findall("SettingValue")] + [""] * 4
        if values[3].strip():
            raise InputError(f"it only names another file, {values[3].strip()}. Choose that one.")
        return as_matrix(values[0], numbers(values[1])[0], numbers(values[2])[0])
    except InputError as error:
        raise InputError(f"{path} holds no spatial filter: {error}") from None


def _text_matrix(text: str) -> Array:
    tokens = [t for t in re.findall(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"#]+', text) if t[0] != "#"]
    shape, depth = list[int](), 0
    for place, token in enumerate(tokens):
        depth += {"[": 1, "]": -1}.get(token, 0)
        if depth == 2 and token == "[":
            shape.append(0)
        elif depth == 2:
            shape[-1] += 1
        elif depth == 0 and len(shape) == 2:
            return as_matrix(" ".join(t for t in tokens[place:] if t not in "[]"), *shape)
        elif depth == 0:
            break
    raise InputError("it does not begin with the labels of two dimensions.")


def spatial_filter_text(matrix: Array, as_override: bool) -> str:
    rows = [" ".join(map(repr, row)) for row in matrix.tolist()]
    if as_override:
        values = (
            f"\t<SettingValue>{v}</SettingValue>\n" for v in (" ".join(rows), *matrix.shape, "")
        )
        return f"<OpenViBE-SettingsOverride>\n{''.join(values)}</OpenViBE-SettingsOverride>\n"
    labels = "".join("\t[ " + '"" ' * size + "]\n" for size in matrix.shape)
    return f"[\n{labels}]\n" + "".join(f"[\n\t[ {row} ]\n]\n" for row in rows)
