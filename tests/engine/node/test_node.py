from pathlib import Path
from typing import Literal

import pytest

from flowbci import Input, Learned, Node, Param, SettingError, Signal


class Everything(Node):
    number: float = Param(1.0, gt=0, unit="Hz")
    whole: int = Param(1)
    maybe: float | None = Param(3.0, ge=0)
    switch: bool = Param(False)
    choice: Literal["a", "b"] = Param("a")
    names: list[str] = Param([])
    numbers: list[float] = Param([])
    pairs: dict[str, str] = Param({})
    file: Path | None = Param(None)


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("number", " 2.5 ", 2.5),
        ("whole", 4.0, 4),
        ("maybe", "null", None),
        ("switch", "true", True),
        ("names", "C3, C4,", ["C3", "C4"]),
        ("names", [1, 2], ["1", "2"]),
        ("names", '["a,b"]', ["a,b"]),
        ("numbers", "13,17", [13.0, 17.0]),
        ("numbers", 13, [13.0]),
        ("pairs", "T1=left, 769 = left", {"T1": "left", "769": "left"}),
        ("file", "a.edf", Path("a.edf")),
    ],
)
def test_settings_are_read_as_people_type_them(name, given, value):
    assert getattr(Everything(**{name: given}), name) == value


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("number", 0, r"number: found 0, but it should be greater than 0 \(Hz\)"),
        ("number", "8,5", 'found "8,5", but it should be a valid number'),
        ("number", float("nan"), "finite number"),
        ("number", True, "not a switch"),
        ("whole", 2.5, "valid integer"),
        ("maybe", -1, "greater than or equal to 0"),
        ("choice", "c", "should be 'a' or 'b'"),
        ("pairs", "T1", "each item should be a pair"),
        ("names", "[1,", "not valid JSON"),
        ("nubmer", 1, "Did you mean 'number'"),
    ],
)
def test_wrong_settings_say_what_would_be_right(name, given, message):
    with pytest.raises(SettingError, match=message):
        Everything(**{name: given})


def test_nodes_do_not_share_a_default():
    Everything().names.append("x")
    assert Everything().names == []


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"start": Input(Signal)}, "Node itself uses this name"),
        ({"gain": Param(1.0)}, "needs a type"),
        ({"signal": Input(Signal), "process": lambda self, x: x}, r"should take \(self, signal\)"),
        ({"mean": Learned(), "process": lambda self: None}, "needs a fit method"),
    ],
)
def test_a_wrong_declaration_fails_at_once(members, message):
    with pytest.raises(TypeError, match=message):
        type("Wrong", (Node,), members)
