"""Reading and writing the files of OpenViBE's trained classifiers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple, get_args
from xml.etree.ElementTree import Element

import numpy as np

from flowbci import Array, InputError
from flowbci_nodes.openvibe._models import (
    Decision,
    Discriminant,
    Kernel,
    Model,
    Native,
    OneAgainstAll,
    Pairwise,
    Perceptron,
    SupportVectors,
    pairs_of,
)
from flowbci_nodes.openvibe._trained_files import as_matrix, numbers
from flowbci_nodes.openvibe._xml import parse_xml, small_text

_IDENTIFIERS = {
    "Native": "(0xffffffff, 0xffffffff)",
    "OneVsAll": "(0xd7183fc6, 0xbd74f297)",
    "OneVsOne": "(0x638c2f90, 0xeae10226)",
    "LDA": "(0x2ba17a3c, 0x1bd46d84)",
    "SVM": "(0x50486ec2, 0x6f2417fc)",
    "pkpd": "(0x26ef6dda, 0xf137053c)",
    "voting": "(0xa111b830, 0x4679bafd)",
    "ht": "(0xd24f7f19, 0xa744fad2)",
}
_DECISIONS: dict[Decision, str] = {
    "pkpd": "PairwiseDecision_PKDP",  # as OpenViBE spells it
    "voting": "PairwiseDecision_Voting",
    "ht": "PairwiseDecision_HT",
}
_SVM_TERMS = "rho", "probA", "probB"


class ClassifierFile(NamedTuple):
    model: Model
    #: Each class's stimulation. The oldest files name none.
    labels: tuple[str, ...]


def read_classifier(path: Path) -> ClassifierFile:
    root = parse_xml(small_text(path), path)
    try:
        listed = root.findall("Stimulations/Class-Stimulation")
        by_id = {float(numbers(tag.get("class-id"))[0]): (tag.text or "").strip() for tag in listed}
        model, ids = _model(root, sorted(by_id))
        if by_id and not set(ids) <= by_id.keys():
            raise InputError("a class has no stimulation.")
    except InputError as error:
        raise InputError(f"cannot use the classifier in {path}: {error}") from None
    return ClassifierFile(model, tuple(by_id[number] for number in ids if by_id))


def _model(root: Element, named: list[float]) -> tuple[Model, list[float]]:
    """The model, and the file's number for each of its classes."""
    readers = {"LDA": _discriminant, "SVM": _support_vectors, "MLP": _perceptron}
    found = [readers[element.tag](element) for element in root.iter() if element.tag in readers]
    strategy = (root.findtext("Strategy-Identifier") or "Native").strip()
    if not found:
        algorithm = (root.findtext("Algorithm-Identifier") or "unknown").strip()
        raise InputError(f"only LDA, SVM and MLP are read, and its algorithm is {algorithm}.")
    if strategy.lower() == "native" and len(found) == 1:
        return found[0]
    parts, ids = [part for part, _ in found], [float(number) for number in named]
    if any(len(two) != 2 or two[0] > two[1] or part.width != parts[0].width for part, two in found):
        raise InputError("its parts should each have two classes, and the same features.")
    if root.find(".//OneVsAll") is not None and 1 < len(parts) <= len(ids):
        return OneAgainstAll(parts), ids[: len(parts)]
    pairs = [
        (_one(part.get("first-class")), _one(part.get("second-class")))
        for part in root.iterfind(".//OneVsOne//SubClassifier")
    ]
    count = len(classes := sorted({number for pair in pairs for number in pair}))
    wanted = [(classes[a], classes[b]) for a, b in pairs_of(count)]
    decisions = [key for key, tag in _DECISIONS.items() if root.find(f".//{tag}") is not None]
    if not (decisions and pairs == wanted and len(pairs) == len(parts) and count <= len(ids)):
        raise InputError(f"its parts or its classes do not fit its strategy, {strategy}.")
    sizes = numbers(root.findtext(".//Repartition")) if decisions[0] == "ht" else np.ones(count)
    if len(sizes) != count or sizes.min() <= 0:
        raise InputError("it does not give the size of each class.")
    return Pairwise(parts, decisions[0], sizes), ids[:count]


def _one(text: str | None) -> float:
    return float(numbers(text)[0])


def _discriminant(lda: Element) -> tuple[Native, list[float]]:
    ids = numbers(lda.findtext("Classes")).tolist()
    if classes := lda.findall("Class-config-list/Class-config"):
        weights = [numbers(config.findtext("Weights")) for config in classes]
        if len(set(map(len, weights))) > 1 or len(weights) != len(ids):
            raise InputError("its classes do not all have the same number of weights.")
        biases = [_one(config.findtext("Bias")) for config in classes]
        return Discriminant(np.array(weights), np.array(biases)), ids
    if len(ids) != 2:
        raise InputError("a file in this old format must have two classes.")
    if lda.find("Coefficients") is not None:
        bias, *slope = numbers(lda.findtext("Coefficients")).tolist()
        distance = bias
    else:
        slope = numbers(lda.findtext("Weights")).tolist()
        bias, distance = map(_one, map(lda.findtext, ("Coefficient-probability", "Bias-distance")))
    return Discriminant(np.outer([0, -1], slope), np.array([0, -bias]), -distance), ids


def _perceptron(mlp: Element) -> tuple[Native, list[float]]:
    ids, layers = numbers(mlp.findtext("Class-label")).tolist(), []
    inputs = _one(mlp.findtext(".//Input-neuron-count"))
    for name in ("Input", "Hidden"):
        biases = numbers(mlp.findtext(f"{name}-bias"))
        weights = as_matrix(mlp.findtext(f"{name}-weight") or "", len(biases), inputs)
        layers.append(Discriminant(weights, biases))
        inputs = len(biases)
    low, high = _one(mlp.findtext("Minimum")), _one(mlp.findtext("Maximum"))
    if inputs != len(ids) or low >= high:
        raise InputError("its layers do not fit its classes, or its range is empty.")
    return Perceptron((low, high), *layers), ids


def _support_vectors(svm: Element) -> tuple[Native, list[float]]:
    kind = (svm.findtext("Param/svm_type") or "").strip()
    kernel: Any = (svm.findtext("Param/kernel_type") or "").strip()
    if kind not in ("c_svc", "nu_svc") or kernel not in get_args(Kernel):
        raise InputError(f"an SVM of the type '{kind}' with the kernel '{kernel}' is not read.")
    ids, sizes = (numbers(svm.findtext(f"Model/{key}")).tolist() for key in ("label", "nr_sv"))
    listed, pairs = svm.findall("Model/SVs/SV"), pairs_of(len(ids))
    is_whole = all(size >= 0 and not size % 1 for size in sizes)
    if not (listed and is_whole and len(sizes) == len(ids) and sum(sizes) == len(listed)):
        raise InputError("its support vectors do not fit its classes.")

    def table(texts: Iterable[str | None], rows: int, columns: int) -> Array:
        return as_matrix(" ".join(text or "" for text in texts).replace(":", " "), rows, columns)

    terms = table((svm.findtext(f"Model/{key}") for key in _SVM_TERMS), 3, len(pairs))
    packed = table((vector.findtext("coef") for vector in listed), len(listed), len(ids) - 1)
    # OpenViBE writes every feature of a vector, each as number:value.
    width = (listed[0].findtext("value") or "").count(":")
    vectors = table((vector.findtext("value") for vector in listed), len(listed), 2 * width)
    members = np.repeat(range(len(ids)), list(map(int, sizes)))
    # A vector has a coefficient for each class but its own.
    columns = [packed[:, b - 1] * (members == a) + packed[:, a] * (members == b) for a, b in pairs]
    degree, gamma, coef0 = (
        _one(svm.findtext(f"Param/{key}", "0")) for key in ("degree", "gamma", "coef0")
    )
    arrays = vectors[:, 1::2], members, np.column_stack(columns), terms
    order = [sorted(ids).index(number) for number in ids]
    model = SupportVectors(kernel, int(degree), gamma or 1 / width, coef0, *arrays, order)
    return model, sorted(ids)


def classifier_text(model: Model, labels: Sequence[str]) -> str:
    parts = model.parts if isinstance(model, OneAgainstAll | Pairwise) else [model]
    algorithm, texts = "LDA" if isinstance(parts[0], Discriminant) else "SVM", map(_text, parts)
    heading = _named("SubClassifierIdentifier", algorithm, "algorithm-id")
    heading += _tag("SubClassifierCount", len(parts))
    if isinstance(model, Pairwise):
        sizes = _tag("Repartition", _words(model.sizes.astype(int))) * (model.decision == "ht")
        decision = f'PairwiseDecision algorithm-id="{_IDENTIFIERS[model.decision]}"'
        heading += _tag(decision, _tag(_DECISIONS[model.decision], sizes))
        pairs = pairs_of(len(labels))
        tags = (f'SubClassifier first-class="{a}" second-class="{b}"' for a, b in pairs)
        texts = map(_tag, tags, texts)
    strategy = {OneAgainstAll: "OneVsAll", Pairwise: "OneVsOne"}.get(type(model), "Native")
    body = "".join(texts)
    if strategy != "Native":
        body = _tag(strategy, heading + _tag("SubClassifiers", body))
    stimulations = "".join(
        _tag(f'Class-Stimulation class-id="{number}"', escape(label, False))
        for number, label in enumerate(labels)
    )
    return _tag(
        'OpenViBE-Classifier-Box Creator="flowbci" FormatVersion="4"',
        _named("Strategy-Identifier", strategy)
        + _named("Algorithm-Identifier", algorithm)
        + _tag("Stimulations", stimulations)
        + _tag("OpenViBE-Classifier", body),
    )


def _text(model: Native) -> str:
    if isinstance(model, Discriminant):
        classes = "".join(
            _tag("Class-config", _tag("Weights", _words(weights)) + _tag("Bias", _words(bias)))
            for weights, bias in zip(model.weights, model.biases, strict=True)
        )
        ids = _tag("Classes", _words(range(len(model.biases))))
        return _tag('LDA version="1"', ids + _tag("Class-config-list", classes))
    assert isinstance(model, SupportVectors)  # a perceptron is only read
    count, vectors = len(model.order), []
    for member, row, vector in zip(model.members, model.coefficients, model.vectors, strict=True):
        used = [member in pair for pair in pairs_of(count)]
        values = " ".join(f"{n}:{value!r}" for n, value in enumerate(vector.tolist(), 1))
        vectors.append(_tag("SV", _tag("coef", _words(row[used])) + _tag("value", values)))
    settings: dict[str, Any] = {"svm_type": "c_svc", "kernel_type": model.kernel}
    settings |= {"degree": model.degree, "gamma": model.gamma, "coef0": model.coef0}
    facts = {"nr_class": count, "total_sv": len(vectors), "label": _words(model.order)}
    facts |= dict(zip(_SVM_TERMS, map(_words, model.terms), strict=True))
    facts |= {"nr_sv": _words(np.bincount(model.members, minlength=count)), "SVs": "".join(vectors)}
    sections = ("".join(map(_tag, part, part.values())) for part in (settings, facts))
    return _tag("SVM", "".join(map(_tag, ("Param", "Model"), sections)))


def _tag(opening: str, content: object) -> str:
    newline = "\n" if str(content).startswith("<") else ""
    return f"<{opening}>{newline}{content}</{opening.split()[0]}>\n"


def _named(tag: str, name: str, attribute: str = "class-id") -> str:
    return _tag(f'{tag} {attribute}="{_IDENTIFIERS[name]}"', name)


def _words(values: Any) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))
