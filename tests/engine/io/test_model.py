import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowbci
from building import changed, problems
from flowbci import Graph, GraphNode, InputError, Model


def commands(model, recording, graph="graz-mi", **options):
    return flowbci.run(graph, model=model, input=recording, fast=True, **options).commands


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return target


def with_index(source, target, change):
    def edit(name, content):
        if name != "model.json":
            return content
        change(index := json.loads(content))
        return json.dumps(index)

    return rewritten(source, target, edit)


def test_a_stored_model_acts_like_the_fresh_one(graz_files, graz_model, calibration, tmp_path):
    loaded = Model.load(graz_files[1])
    assert len(commands(loaded, calibration)) >= 16
    assert commands(loaded, calibration) == commands(graz_model, calibration)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == graz_files[1].read_bytes()


def test_the_file_holds_only_json_and_plain_arrays(graz_files):
    with zipfile.ZipFile(graz_files[1]) as archive:
        index, *arrays = archive.namelist()
        assert json.loads(archive.read(index))["flowbci_model"] == 1
        assert all(np.load(archive.open(name), allow_pickle=False).size for name in arrays)


def pickled_array():
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}], dtype=object), allow_pickle=True)
    return buffer.getvalue()


def boastful_array():
    buffer = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(buffer, header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content", [pickled_array(), pickle.dumps([1]), boastful_array()], ids=range(3)
)
def test_pickles_and_false_sizes_are_refused(content, graz_files, tmp_path):
    path = rewritten(graz_files[1], tmp_path / "m", lambda n, old: content if ".npy" in n else old)
    with pytest.raises(InputError, match="damaged"):
        Model.load(path)


@given(cut=st.floats(0, 0.999), flip=st.booleans())
def test_a_damaged_file_is_refused_or_still_right(cut, flip, graz_files, graz_model):
    content = bytearray(graz_files[1].read_bytes())
    position = int(cut * len(content))
    content[position:] = [content[position] ^ 0x55, *content[position + 1 :]] if flip else b""
    path = graz_files[1].with_name("damaged")
    path.write_bytes(content)
    try:
        learned = Model.load(path).learned
    except InputError as error:
        assert "flowbci.train()" in str(error) or "at most" in str(error)
    else:
        np.testing.assert_equal(learned, graz_model.learned)


def test_a_newer_format_asks_for_an_upgrade(graz_files, tmp_path):
    path = with_index(graz_files[1], tmp_path / "m", lambda index: index.update(flowbci_model=2))
    with pytest.raises(InputError, match="Upgrade flowbci"):
        Model.load(path)


def test_a_setting_that_is_newer_than_the_model_had_its_default(graz_files, tmp_path):
    path = with_index(
        graz_files[1], tmp_path / "m", lambda i: i["settings"]["band"]["params"].pop("order")
    )
    assert problems("graz-mi", model=path) == []
    assert "trained with 4" in problems("graz-mi", model=path, set={"band.order": 2})[0]


def test_a_failed_save_leaves_the_old_file_and_no_litter(graz_model, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "m").write_text("old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        graz_model.save(tmp_path / "m")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("m", "old")]


@pytest.mark.parametrize(
    "settings",
    [
        {"threshold": 0.9},
        {"dwell": 1},
        {"false_per_minute": 0},
        {"bars.hold": 1},
        {"trials": 3},
        {"snr": 0},
    ],
)
def test_settings_that_training_does_not_depend_on_may_change(settings, graz_model):
    assert problems("graz-mi", model=graz_model, set=settings) == []


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"set": {"low": 10}}, "node 'band', 'low': it is 10, but the model was trained with 8"),
        (
            {"set": {"left_rest/csp.components": 4}},
            "'components': it is 4, but the model was trained with 6",
        ),
        ({"set": {"source.rate": 512}}, "sampled at 512 Hz, but the model was trained at 256 Hz"),
        ({"set": {"source.electrodes": "C3,C4"}}, "no channel Fp1, Fp2, Fz"),
        ({"channels": "C3,C4"}, "not on C3, C4"),
    ],
)
def test_a_stale_model_is_refused_with_the_difference(options, expected, graz_model):
    (problem,) = problems("graz-mi", model=graz_model, **options)
    assert expected in problem


def test_a_new_node_upstream_makes_the_model_stale(graz_model):
    graph = Graph.load("graz-mi")
    graph.nodes["notch"] = GraphNode("Notch")
    graph.links.remove(("guard.out", "band.signal"))
    graph.links += [("guard.out", "notch.signal"), ("notch.out", "band.signal")]
    assert [problem.node for problem in flowbci.validate(graph, model=graz_model)] == [
        "notch",
        "band",
    ]


def test_channels_are_matched_by_name_and_extras_ignored(graz_model, calibration):
    data = np.vstack([calibration.read()[::-1], np.full(calibration.samples, np.nan)])
    names = [f"{name.lower()}." for name in calibration.channels[::-1]] + ["extra"]
    assert commands(graz_model, changed(calibration, data, names)) == commands(
        graz_model, calibration
    )


def test_the_order_and_layout_of_the_file_change_nothing(graz_model, calibration):
    graph = Graph.load("graz-mi")
    graph.nodes = {name: GraphNode(n.type, n.params) for name, n in reversed(graph.nodes.items())}
    graph.links.reverse()
    assert commands(graz_model, calibration, graph) == commands(graz_model, calibration)
