import pytest

import flowbci


def ratio(formula, log):
    powers = {name: {"type": "BandPower", "params": {"log": log}} for name in "ab"}
    links = "source.signal>cut.signal cut.out>a.epochs cut.out>b.epochs a.out>f.x b.out>f.y"
    nodes = {"source": {"type": "Simulator"}, "cut": {"type": "Epocher"}, **powers}
    nodes["f"] = {"type": "FeatureFormula", "params": {"formula": formula}}
    return {"flowbci": 1, "nodes": nodes, "links": [link.split(">") for link in links.split()]}


@pytest.mark.parametrize(
    ("formula", "log", "scale", "is_mistaken"),
    [
        ("x / y", True, "", True),
        ("(x - y) / (x + y)", True, "", True),
        ("x / y > 1", True, "", True),
        ("(x - y) / 2", True, "log", False),
        ("exp(x - y)", True, "linear", False),
        ("exp(x) / exp(y)", True, "linear", False),
        ("x / y", False, "linear", False),
        ("10 * log10(x / y)", False, "log", False),
    ],
)
def test_dividing_by_a_logarithm_is_warned_of(caplog, formula, log, scale, is_mistaken):
    assert flowbci.describe(ratio(formula, log))["f.out"].scale == scale
    assert caplog.text.count("divides by a logarithm") == is_mistaken
