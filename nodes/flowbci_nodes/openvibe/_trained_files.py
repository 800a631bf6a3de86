"""The files of OpenViBE's trained spatial filters and classifiers."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from flowbci import Array, InputError
from flowbci_nodes.openvibe._xml import parse_xml, small_text

_LDA = "(0x2ba17a3c, 0x1bd46d84)"


class Discriminant(NamedTuple):
    """The classes' probabilities are the softmax of `weights @ x + biases`.

    Old files of two classes send one value, `weights[1] @ x + lone_bias`, in place of those two.
    """

    weights: Array
    biases: Array
    labels: tuple[str, ...] = ()
    lone_bias: float | None = None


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


def read_discriminant(path: Path) -> Discriminant:
    root = parse_xml(small_text(path), path)
    try:
        return _discriminant(root)
    except InputError as error:
        raise InputError(f"cannot use the classifier in {path}: {error}") from None


def _discriminant(root: ElementTree.Element) -> Discriminant:
    strategy = (root.findtext("Strategy-Identifier") or "Native").strip()
    found = root.findall(".//LDA")
    if len(found) != 1 or strategy.lower() != "native":
        algorithm = (root.findtext("Algorithm-Identifier") or "unknown").strip()
        raise InputError(
            f"only a plain LDA is read, and its algorithm is {algorithm}, with the strategy "
            f"{strategy}. Train it again as LDA with the strategy Native."
        )
    lda, listed = found[0], root.findall("Stimulations/Class-Stimulation")
    by_id = {float(numbers(tag.get("class-id"))[0]): (tag.text or "").strip() for tag in listed}
    ids = numbers(lda.findtext("Classes")).tolist()
    if by_id and not set(ids) <= by_id.keys():
        raise InputError("a class has no stimulation.")
    labels = tuple(by_id[number] for number in ids if by_id)
    if classes := lda.findall("Class-config-list/Class-config"):
        weights = [numbers(config.findtext("Weights")) for config in classes]
        if len(set(map(len, weights))) > 1 or len(weights) != len(ids):
            raise InputError("its classes do not all have the same number of weights.")
        biases = [numbers(config.findtext("Bias"))[0] for config in classes]
        return Discriminant(np.array(weights), np.array(biases), labels)
    if len(ids) != 2:
        raise InputError("a file in this old format must have two classes.")
    if lda.find("Coefficients") is not None:
        bias, *slope = numbers(lda.findtext("Coefficients")).tolist()
        distance = bias
    else:
        slope = numbers(lda.findtext("Weights")).tolist()
        bias, distance = (
            numbers(lda.findtext(key))[0] for key in ("Coefficient-probability", "Bias-distance")
        )
    return Discriminant(np.outer([0, -1], slope), np.array([0, -bias]), labels, -distance)


def discriminant_text(model: Discriminant) -> str:
    stimulations = "".join(
        f'\t\t<Class-Stimulation class-id="{number}">{escape(label, False)}</Class-Stimulation>\n'
        for number, label in enumerate(model.labels)
    )
    classes = "".join(
        f"\t\t\t<Class-config><Weights>{' '.join(map(repr, weights))}</Weights>"
        f"<Bias>{bias!r}</Bias></Class-config>\n"
        for weights, bias in zip(model.weights.tolist(), model.biases.tolist(), strict=True)
    )
    ids = " ".join(map(str, range(len(model.labels))))
    return (
        '<OpenViBE-Classifier-Box Creator="flowbci" FormatVersion="4">\n'
        '\t<Strategy-Identifier class-id="(0xffffffff, 0xffffffff)">Native</Strategy-Identifier>\n'
        f'\t<Algorithm-Identifier class-id="{_LDA}">LDA</Algorithm-Identifier>\n'
        f"\t<Stimulations>\n{stimulations}\t</Stimulations>\n"
        f'\t<OpenViBE-Classifier><LDA version="1">\n\t\t<Classes>{ids}</Classes>\n'
        f"\t\t<Class-config-list>\n{classes}\t\t</Class-config-list>\n"
        "\t</LDA></OpenViBE-Classifier>\n</OpenViBE-Classifier-Box>\n"
    )
