import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowbci
from building import graph
from flowbci import Graph, GraphError, InputError

BUNDLED = flowbci.bundled_graphs()


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(flowbci.graph_schema())


def test_the_schema_is_a_valid_one(validator):
    validator.check_schema(validator.schema)


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_graphs_are_valid_and_save_byte_for_byte(name, tmp_path, validator):
    assert flowbci.validate(name) == ()
    validator.validate(json.loads(BUNDLED[name].read_bytes()))
    Graph.load(name).save(tmp_path / "copy.json")
    assert (tmp_path / "copy.json").read_bytes() == BUNDLED[name].read_bytes()


@pytest.mark.parametrize(
    "band", ["Buterworth", ("Butterworth", {"low": -1}), ("Butterworth", {"lwo": 8})]
)
def test_the_schema_rejects_wrong_nodes(band, validator):
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(graph(band=band))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_line_ending_reads_the_same(encoding, tmp_path):
    content = graph() | {"name": "Tête µ"}
    text = json.dumps(content, indent=2, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "g.json").write_bytes(text.encode(encoding))
    assert Graph.load(tmp_path / "g.json") == Graph.from_dict(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b'{"flowbci": 1,\n "nodes": {},\n}', "(?s)Line [23].*Remove the comma"),
        (b'{"flowbci": 1 "nodes": {}}', "(?s)column 15.*missing comma"),
        (b'{"flowbci": 1, // note\n}', "no comments"),
        (b"{'flowbci': 1}", "straight double quotes"),
        (b'{"flowbci": 1, "nodes": {', "ends too early"),
        (b'{"flowbci": 1,\n"name": "T\xeate"}', "line 2.*Save the file as UTF-8"),
        (b'{"flowbci": 1, "nodes": {"a": {}, "a": {}}}', "'a' is given twice"),
        (b'{"flowbci": 2}', "Upgrade flowbci"),
        (b"[1]", "not a flowbci graph"),
        (b"[" * 100_000, "nested more than"),
        (b'{"flowbci": 1, "variables": {"a": ' + b"[" * 40 + b"]" * 40 + b"}}", "nested more than"),
        (b" " * (2**24 + 1), "over 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_says_how_to_mend_it(content, message, tmp_path):
    (tmp_path / "g.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Graph.load(tmp_path / "g.json")


def test_every_mistake_of_form_is_reported_at_once():
    nodes = {"a": {"type": "Notch", "parms": {}}, "b": {"position": [1]}, "c": "Notch"}
    with pytest.raises(GraphError) as caught:
        Graph.from_dict({"flowbci": 1, "nodes": nodes, "links": [["a.out"]], "varables": {}})
    for expected in (
        "'params'?",
        "'type': this key is required",
        "two numbers",
        "node 'c'",
        "link 1",
        "'variables'?",
    ):
        assert expected in str(caught.value)


def test_a_node_of_an_unknown_type_is_saved_unharmed(tmp_path):
    content = graph("source.signal odd.x", odd=("FromAPlugin", {"deep": {"list": [1, None]}}))
    Graph.from_dict(content).save(tmp_path / "g.json")
    assert Graph.load(tmp_path / "g.json").to_dict()["nodes"] == content["nodes"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=5,
)


@given(data=st.data(), value=JSON)
def test_any_value_anywhere_gives_problems_and_never_a_crash(data, value):
    content = holder = json.loads(BUNDLED["graz-mi"].read_bytes())
    while True:
        key = data.draw(
            st.sampled_from(list(holder if isinstance(holder, dict) else range(len(holder))))
        )
        has_parts = holder[key] and isinstance(holder[key], dict | list)
        if not has_parts or data.draw(st.integers(0, 4)) == 0:
            break
        holder = holder[key]
    holder[key] = value
    try:
        found = flowbci.validate(content)
    except InputError as error:
        found = [error]
    assert not any("failed while checking" in str(problem) for problem in found)
