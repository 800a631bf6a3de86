"""OpenViBE's multiclass strategies, SVM and MLP, against scikit-learn and worked examples."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.calibration import CalibratedClassifierCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

import flowbci
from flowbci.testing import make_features, run_node
from flowbci_nodes.openvibe import OVClassifier
from flowbci_nodes.openvibe._classifier_files import read_classifier
from flowbci_nodes.openvibe._models import Discriminant, Pairwise
from openvibe_lab import Scenario, save_signal, tag

SIZES, CODES = (20, 30, 25), ("769", "770", "771")
MEMBERS = np.repeat(range(3), SIZES)
DATA = np.random.default_rng(0).normal(size=(75, 2)) + 2 * np.eye(3, 2)[MEMBERS]
LDA, SVM = "Linear Discrimimant Analysis (LDA)", "Support Vector Machine (SVM)"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trained(algorithm, strategy, decision=None, count=3, **more):
    """The values and the probabilities that the trainer's file gives for the training vectors."""
    scenario, feeds = Scenario(), [None]
    settings = {"Train trigger": 33281, "Filename": "model.cfg"}
    settings |= {"Multiclass strategy to apply": strategy, "Algorithm to use": algorithm}
    settings |= {"Pairwise Decision Strategy": decision} if decision else {}
    for n in range(count):
        save_signal(f"{n}.csv", DATA[n == MEMBERS].T, 128, "ab", chunk=1)
        feeds += scenario.box("CSV File Reader", ">S", f"{n}.csv")
        settings[f"Class {n + 1} label"] = CODES[n]
    settings |= {name.replace("_", " "): value for name, value in more.items()}
    scenario.box("Classifier trainer", f"E{'V' * count}>E", *settings.items(), feeds=feeds)
    assert not flowbci.import_scenario(scenario.save(), "g.json").to_mend
    flowbci.run("g.json", fast=True, duration=0.5)
    return classified(DATA)


def classified(data):
    node = OVClassifier(file="model.cfg")
    labels, values, probabilities = run_node(node, features=make_features(data))
    codes = [str(flowbci.stimulation_code(event.label)) for event in labels.chunk]
    assert codes == [CODES[n] for n in probabilities.data.argmax(1)]
    return values.data, probabilities.data


def lda(*sides):
    means, sizes = np.array([DATA[side].mean(0) for side in sides]), np.sum(sides, 1)
    weights = means @ np.linalg.inv(np.cov(DATA[sides[0] | sides[1]].T, bias=True))
    return DATA @ weights.T + np.log(sizes / sizes.sum()) - (means * weights).sum(1) / 2


def test_one_against_all():
    values, probabilities = trained(LDA, "OneVsAll")
    parts = np.array([lda(n == MEMBERS, n != MEMBERS) for n in range(3)])
    claims = softmax(parts, 2)[..., 0].T
    np.testing.assert_allclose(probabilities, claims / claims.sum(1, keepdims=True))
    np.testing.assert_allclose(values, parts[claims.argmax(1), range(len(DATA))])


@pytest.mark.parametrize("decision", ["PKPD", "Voting", "HT"])
def test_pairwise(decision):
    _, found = trained(LDA, "OneVsOne", decision)
    rivals = [[b for b in range(3) if b != a] for a in range(3)]
    values = [[lda(a == MEMBERS, b == MEMBERS) for b in rivals[a]] for a in range(3)]
    wins = softmax(values, 3)[..., 0].transpose(2, 0, 1)
    if decision == "Voting":
        np.testing.assert_allclose(found, (wins > 0.5).sum(2) / 3)
    elif decision == "PKPD":
        odds = 1 / ((1 / wins).sum(2) - 1)
        np.testing.assert_allclose(found, odds / odds.sum(1, keepdims=True))
    else:  # it stops once each class's weighted wins are as its probabilities expect
        expected, weights = (
            found[..., None] / (found[..., None] + found[:, rivals]),
            np.take(SIZES, rivals),
        )
        np.testing.assert_allclose((expected * weights).sum(2), (wins * weights).sum(2), 0.02)
        assert read_classifier(Path("model.cfg")).model.sizes.tolist() == list(SIZES)


@pytest.mark.parametrize("decision", ["pkpd", "voting", "ht"])
def test_pairs_that_are_quite_certain_still_give_a_winner(decision):
    part = Discriminant(np.array([[0.0], [1e4]]), np.zeros(2))
    with np.errstate(all="ignore"):
        found = Pairwise([part] * 3, decision, np.ones(3)).apply(np.array([[-1.0], [1.0]]))
    assert np.isfinite(found.probabilities).all()
    assert found.probabilities.argmax(1).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("kernel", "theirs", "strategy", "count"),
    [
        ("Radial basis function", "rbf", "Native", 2),
        ("Polinomial", "poly", "Native", 3),
        ("Linear", "linear", "OneVsAll", 3),
        ("Sigmoid", "sigmoid", "OneVsOne", 2),
    ],
)
def test_an_svm_is_trained_written_and_read(kernel, theirs, strategy, count):
    settings = {"Kernel_type": kernel, "SVM_type": "C-SVC", "Cost": 2, "Coef_0": 0.5, "Gamma": 0}
    _, found = trained(SVM, strategy, "PKPD" * (strategy == "OneVsOne"), count, **settings)
    machine, used = SVC(kernel=theirs, C=2, coef0=0.5, gamma="auto", tol=1e-6), count > MEMBERS
    if (strategy, count) == ("Native", 3):
        model = read_classifier(Path("model.cfg")).model
        values = model._kernel(DATA) @ model.coefficients - model.terms[0]
        machine.set_params(decision_function_shape="ovo").fit(DATA, MEMBERS)
        np.testing.assert_allclose(values, machine.decision_function(DATA), 0.01, 0.02)
    else:
        oracle = OneVsRestClassifier(CalibratedClassifierCV(machine, ensemble=False))
        # The first class is the positive one: with a sigmoid kernel, the optimum depends on that.
        oracle.fit(DATA[used], -MEMBERS[used])
        np.testing.assert_allclose(found, oracle.predict_proba(DATA)[:, ::-1], atol=0.01)


def save(body, count=3):
    named = (
        f'<Class-Stimulation class-id="{n}">{CODES[n]}</Class-Stimulation>' for n in range(count)
    )
    Path("model.cfg").write_text(tag("OpenViBE-Classifier-Box", tag("Stimulations", *named), body))


def tags(values):
    return "".join(tag(name, value) for name, value in values.items())


def test_an_svm_file_may_list_its_classes_in_any_order():
    """At x = 1 the pairs' odds are those of the probabilities 0.5, 0.3 and 0.2, of 2, 0 and 1."""
    a, b, c = np.log([0.5, 0.3, 0.2])
    rows = (f"{a} {a}", f"{-b} {b}", f"{-c} {-c}")
    vectors = "".join(tag("SV", tags({"coef": row, "value": "1:1"})) for row in rows)
    model = {"rho": "0 0 0", "label": "2 0 1", "probA": "-1 -1 -1", "probB": "0 0 0"}
    kind = tag("Param", tags({"svm_type": "c_svc", "kernel_type": "linear"}))
    save(tag("SVM", kind, tag("Model", tags(model | {"nr_sv": "1 1 1", "SVs": vectors}))))
    np.testing.assert_allclose(classified(np.ones((1, 1)))[1], [[0.3, 0.2, 0.5]])


def test_an_mlp_file():
    parts = {"Class-label": "0 1", "Neuron-configuration": tag("Input-neuron-count", 2)}
    parts |= {"Minimum": 0, "Maximum": 4, "Input-weight": "1 2", "Input-bias": 0.5}
    save(tag("MLP", tags(parts | {"Hidden-weight": "3 -1", "Hidden-bias": "0 1"})), 2)
    values, probabilities = classified(np.array([[3.0, 1.0], [4.0, 2.0]]))
    np.testing.assert_allclose(values, [[0, 1], [3 * np.tanh(1.5), 1 - np.tanh(1.5)]])
    np.testing.assert_allclose(probabilities, softmax(values, 1))


@pytest.mark.parametrize("algorithm", [LDA, SVM])
def test_a_file_that_lacks_any_one_element_is_read_or_clearly_refused(algorithm):
    trained(algorithm, "OneVsOne", "HT", Kernel_type="Linear", SVM_type="Nu-SVC")
    text, refused = Path("model.cfg").read_text(), 0
    for name in sorted(set(re.findall(r"</([\w-]+)>", text))):
        cut = re.sub(rf"(?s)<{name}( [^>]*)?>.*?</{name}>", "", text, count=1)
        Path("model.cfg").write_text(cut)
        try:
            read_classifier(Path("model.cfg")).model.apply(DATA)
        except flowbci.InputError:
            refused += 1
    assert refused > 10
