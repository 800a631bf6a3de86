"""The scenario format, the report, and scenarios that are broken or hostile."""

import json
import random
import re
import socket
from pathlib import Path

import numpy as np
import pytest

import flowbci
from flowbci import Catalogue, Graph, InputError, import_scenario
from flowbci_nodes.openvibe._importing import BOXES
from openvibe_lab import (
    DISABLED,
    LABEL,
    METABOX,
    OVERRIDE,
    TYPES,
    Scenario,
    attributes,
    ident,
    online_imagery,
    override,
    table,
    tag,
)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def timed(*box, version=2, variables=None, name="out.csv", **more):
    scenario = Scenario(version, **variables or {})
    flow = scenario.box("Time signal", ">S", 64, 8)
    scenario.write(scenario.box(*box, feeds=flow, **more)[0], name, "S")
    scenario.stop_after(1)
    return scenario


def values(name="out.csv", **options):
    flowbci.run("g.json", fast=True, **options)
    return table(name)[0][:, 2]


TIME = np.arange(64) / 64


@pytest.mark.parametrize("version", [0, 1, 2])
def test_each_generation_imports_and_runs(cli, version):
    scenario = timed("Simple DSP", "S>S", "2*x", version=version)
    scenario.extra = tag("Comments", tag("Comment", tag("Text", "&lt;b&gt;a&lt;/b&gt; &amp;lt; b")))
    done = cli("import", scenario.save(), "--output", "g.json", "--json")
    assert (json.loads(done.out)["boxes"], json.loads(done.out)["unsupported"]) == (5, [])
    assert sorted(path.name for path in Path().iterdir()) == ["g.json", "scenario.xml"]
    graph = Graph.load("g.json")
    assert [note.text for note in graph.notes] == ["a < b"]
    assert graph.nodes["time_signal"].position[0] < graph.nodes["simple_dsp"].position[0]
    assert graph.nodes["csv_file_writer"].params["samples"] == 8
    np.testing.assert_allclose(values(), 2 * TIME)
    assert "exists already" in cli("import", "scenario.xml", "-o", "g.json").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    path = timed("Simple DSP", "S>S", "2*x", name="résumé.csv").save()
    clean = import_scenario(path).graph
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\r\n' + path.read_text("utf-8"), encoding
    )
    assert import_scenario(path).graph == clean


def test_a_variable_is_kept_only_if_every_use_follows_it():
    variables = {"Test_Name": "a", "level": 0.5, "gain": 3}
    scenario = timed(
        "Simple DSP", "S>S", "$var{gain}*x", variables=variables, name="$var{Test Name}.csv"
    )
    for level in ("$var{level}", "$var{gain}"):
        scenario.box("Threshold Crossing Detector", "M>E", level, 1, 2, 1, feeds=[(0, 0)])
    report = import_scenario(scenario.save(), "g.json", set={"gain": 4})
    assert report.graph.variables == {"Test Name": "a", "level": 0.5}
    assert any("worked into the settings: gain." in line for line in report.notes)
    np.testing.assert_allclose(values("b.csv", set={"Test Name": "b"}), 4 * TIME)
    with pytest.raises(InputError, match="no variable or token 'gian'"):
        import_scenario("scenario.xml", set={"gian": 4})


@pytest.mark.parametrize(
    ("content", "expected", "complaint"),
    [(["Min", "", 9], TIME.clip(0.25), ""), (["Min"], TIME.clip(0.25, 0.5), "1 values for 3"), (None, TIME.clip(0.25, 0.5), "there is no file")],
)  # fmt: skip
def test_an_override_file_replaces_settings_or_is_reported(content, expected, complaint):
    if content:
        override("crop.cfg", *content)
    moved = {OVERRIDE: r"C:\Users\ada\bci\crop.cfg"}
    report = import_scenario(
        timed("Crop", "S>S", "Min/Max", 0.25, 0.5, attributes=moved).save(), "g.json"
    )
    assert complaint in "".join(report.to_mend) and bool(complaint) == bool(report.to_mend)
    np.testing.assert_allclose(values(), expected)


def metabox(path, own, inner):
    scenario = Scenario(gain=1)
    scenario.box(*inner[0], **inner[1])
    for side in ("Input", "Output"):
        port = tag("TypeIdentifier", ident(TYPES["S"])) + tag("LinkedBoxIdentifier", ident(1))
        scenario.extra += tag(f"{side}s", tag(side, port, tag(f"LinkedBox{side}Index", 0)))
    scenario.extra += attributes({METABOX: ident(own)})
    Path(path).parent.mkdir(exist_ok=True)
    scenario.save(path)


def using(own, gain):
    return ("Metabox", "S>S", gain), {"attributes": {METABOX: ident(own)}}


def test_metaboxes_nest_as_groups_and_cannot_hold_themselves():
    metabox("metaboxes/inner.mxb", 7, (("Simple DSP", "S>S", "$var{gain}*x"), {}))
    metabox("metaboxes/outer.mxb", 8, using(7, "(1+$var{gain})"))
    report = import_scenario(timed(*using(8, 2)[0], **using(8, 2)[1]).save(), "g.json")
    assert report.graph.nodes["metabox"].is_group and not report.unsupported
    np.testing.assert_allclose(values(), 3 * TIME)
    metabox("metaboxes/inner.mxb", 7, using(8, 1))
    assert import_scenario("scenario.xml").unsupported == ["Metabox/Metabox/Metabox"]


def test_a_disabled_box_neither_receives_nor_sends():
    scenario = timed(
        "Simple DSP", "S>S", "2*x", attributes={DISABLED: "true", OVERRIDE: "gone.cfg"}
    )
    report = import_scenario(scenario.save(), "g.json")
    assert {n for n, own in report.graph.nodes.items() if own.bypassed} == {
        "simple_dsp",
        "csv_file_writer",
    }
    assert not report.to_mend and sum("bypassed" in line for line in report.notes) == 2
    flowbci.run("g.json", fast=True)
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("kind", ["Run Command", "Unheard of"])
def test_a_box_with_no_counterpart_keeps_its_name_ports_and_settings(kind):
    command = ("My command", "touch pwned ${Path_Data}")
    report = import_scenario(timed(kind, "SE>SEE", command).save(), "g.json")
    assert report.unsupported == [kind]
    (catalogue := Catalogue()).follow(graph := Graph.load("g.json"))
    node = graph.nodes[kind.lower().replace(" ", "_")]
    assert [port.stream.__name__ for port in catalogue[node.type].outputs.values()] == [
        "Signal",
        "Events",
        "Events",
    ]
    assert len(catalogue[node.type].inputs) == 2 and "touch pwned" in node.params["my_command"]
    with pytest.raises(flowbci.GraphError, match=f"the box '{kind}' has no counterpart. .{{20}}"):
        flowbci.run("g.json", fast=True)
    assert not Path("pwned").exists()


def test_a_missing_recording_is_reported_and_a_moved_one_found():
    scenario = Scenario()
    scenario.box(
        "Signal display",
        "SE>",
        feeds=scenario.box("Generic stream reader", ">SE", "D:/eeg/s1/a.ov"),
    )
    assert "a.ov" in import_scenario(scenario.save()).to_mend[0]
    Path("s1").mkdir()
    Path("s1/a.ov").touch()
    assert (
        import_scenario("scenario.xml").graph.nodes["generic_stream_reader"].params["path"]
        == "s1/a.ov"
    )


def test_importing_connects_to_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        report = import_scenario(online_imagery(tmp_path, server.getsockname()[1]))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert not report.to_mend and any("standard Graz stimulator" in line for line in report.notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "secret.txt">]><OpenViBE-Scenario>&b;</OpenViBE-Scenario>', "DOCTYPE"),
        ("<a>" * 5000, "nested more than"),
        (" " * (2**24 + 1), "over the limit"),
        (tag("OpenViBE-Scenario", tag("Boxes", "<Box/>" * 2001)), "the limit is 2000"),
        ("<OpenViBE-Scenario><Boxes>", "cannot be read"),
        (tag("OpenViBE-Classifier"), "not an OpenViBE scenario"),
    ],
    ids=range(6),
)  # fmt: skip
def test_a_hostile_or_wrong_file_is_refused(text, expected):
    Path("scenario.xml").write_text(text)
    with pytest.raises(InputError, match=expected):
        import_scenario("scenario.xml", "g.json")
    assert not Path("g.json").exists()


@pytest.mark.parametrize(
    "value", ["$var{a}", "$var{a}" * 500, "${" * 500 + "}" * 500, "(" * 400], ids=range(4)
)
def test_a_setting_without_end_makes_a_placeholder(value):
    scenario = timed("Simple DSP", "S>S", value, variables={"a": value})
    assert import_scenario(scenario.save()).unsupported == ["Simple DSP"]


def test_any_box_with_any_settings_and_links_still_opens():
    rng = random.Random(0)
    words = ["", "0", "1", "-3", "4", "1e300", "true", LABEL + "1", "Band Pass", "a;b", "x", "Select", "${x}/a.csv", "LDA", "Stop"]  # fmt: skip
    for _ in range(8):
        scenario, outputs = Scenario(rng.choice([0, 1, 2])), []
        for own in rng.sample(list(BOXES.values()), len(BOXES)):
            ports = ">".join("".join(rng.choices("SSEEMVF?", k=rng.randrange(4))) for _ in "io")
            feeds = [rng.choice([None, *outputs[-6:]]) for _ in ports.partition(">")[0]]
            outputs += scenario.box(
                own.box, ports, *rng.choices(words, k=rng.randrange(8)), feeds=feeds
            )
        report = import_scenario(scenario.save(), "g.json", overwrite=True)
        assert Graph.load("g.json").nodes and not any(
            "node failed" in line for line in report.to_mend
        )


def test_the_table_names_only_nodes_that_exist():
    named = {name for own in BOXES.values() for name in re.findall(r"\w+", own.nodes)}
    assert named <= set(Catalogue())
    assert all(own.nodes or own.advice for own in BOXES.values())


def test_openvibes_own_scenarios_open_with_only_missing_files_and_scripts_to_mend(real_eeg):
    paths = sorted((real_eeg / "openvibe" / "scenarios").glob("*/m*/*.xml"))
    assert len(paths) > 20
    for path in paths:
        for line in import_scenario(path).to_mend:
            assert re.search("there is no (file|recording)|also uses", line), path


def test_a_box_with_several_inputs_is_one_node_with_numbered_links():
    scenario = Scenario()
    time = scenario.box("Time signal", ">S", 64, 8)
    double = scenario.box("Simple DSP", "S>S", "2*x", feeds=time, name="a")
    mixed = scenario.box("Simple DSP", "SSS>S", "a-b-c", feeds=time + double + time, name="mix")
    scenario.write(mixed[0], kind="S")
    scenario.stop_after(1)
    graph = import_scenario(scenario.save(), "g.json").graph
    assert graph.nodes["mix"].type == "OVEquation"
    assert {end: origin for origin, end in graph.links if end.startswith("mix.")} == {
        "mix.signals[1]": "time_signal.signal",
        "mix.signals[2]": "a.out",
        "mix.signals[3]": "time_signal.signal",
    }
    np.testing.assert_allclose(values(), -2 * TIME)


def test_the_report_names_the_controls_of_the_front_end_that_asks(cli):
    path = timed("Simple DSP", "S>S", "2*x", name="${Path_Data}/out.csv").save()
    assert "Give it with --set Path_Data=." in cli("import", path, "-o", "g.json").err
    assert "Give it with set=." in str(import_scenario(path))
