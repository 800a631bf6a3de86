"""A file that another program has open is left alone, and what was to replace it is kept."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

import flowbci
from building import noise
from flowbci import InputError
from flowbci._io.files import FileInUse, replace_atomically


def write(path, text, **options):
    with replace_atomically(Path(path), **options) as file:
        file.write(text.encode())


def texts():
    return {path.name: path.read_text() for path in Path().iterdir()}


@pytest.fixture(autouse=True)
def old_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a[1].txt").write_text("old")
    return Path("a[1].txt")


def test_a_file_that_is_soon_closed_is_replaced(old_file, held_open, monkeypatch):
    handle, pauses = held_open(old_file), []

    def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == 3:
            handle.close()

    monkeypatch.setattr("time.sleep", sleep)
    write(old_file, "new")
    assert texts() == {"a[1].txt": "new"}


def test_each_new_version_gets_a_name_of_its_own(old_file, held_open):
    held_open(old_file)
    for text, name in (("one", "a[1].pending.txt"), ("two", "a[1].pending2.txt")):
        with pytest.raises(FileInUse, match="open in another program") as caught:
            write(old_file, text)
        assert caught.value.kept == Path(name)
        assert name in str(caught.value)
    with pytest.raises(FileInUse):
        write(old_file, "three", pending=caught.value.kept)
    assert texts() == {"a[1].txt": "old", "a[1].pending.txt": "one", "a[1].pending2.txt": "three"}


def test_a_draft_that_cannot_be_moved_is_copied(old_file, held_open, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    held_open(old_file)
    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(FileInUse):
        write(old_file, "new")
    assert texts() == {"a[1].txt": "old", "a[1].pending.txt": "new"}


def test_other_failures_are_not_taken_for_an_open_file(old_file, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "the disk is broken")

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(InputError, match="the disk is broken"):
        write(old_file, "new")
    assert texts() == {"a[1].txt": "old"}


def test_a_model_is_kept(cli, held_open, graz_files):
    held_open("m.model")
    code, _, err = cli("train", "graz-mi", graz_files[0], "-o", "m.model")
    assert (code, Path("m.model").read_bytes()) == (2, b"")
    assert "m.pending.model" in err
    assert flowbci.Model.load("m.pending.model").rate == 256


def test_a_report_is_kept_and_its_figures_are_printed(cli, held_open, graz_files):
    held_open("r.html")
    recording, model = graz_files
    code, out, err = cli("evaluate", "graz-mi", recording, "--model", model, "--report", "r.html")
    assert code == 2
    assert "Hit rate" in out
    assert "r.pending.html" in err
    assert "Hit rate" in Path("r.pending.html").read_text("utf-8")


def test_a_recording_is_kept(cli, held_open):
    held_open("r.xdf")
    code, _, err = cli("record", "monitor", "-o", "r.xdf", "--overwrite", "--fast", "--duration", 2)
    assert code == 1
    assert "r.pending.xdf" in err
    assert flowbci.read_recording("r.pending.xdf").duration == 2
    assert sorted(path.name for path in Path().glob("*.xdf")) == ["r.pending.xdf", "r.xdf"]


def test_a_conversion_is_kept(held_open):
    held_open("c.csv")
    with pytest.raises(InputError, match=r"c\.pending\.csv"):
        flowbci.convert(noise(), "c.csv", overwrite=True)
    assert flowbci.read_recording("c.pending.csv").duration == 10


def test_no_file_of_a_brainvision_set_is_replaced_if_one_is_open(held_open, tmp_path):
    old, new = (flowbci.Recording(np.full((1, 200), level), 100, ["Cz"]) for level in (1.0, 2.0))
    flowbci.convert(old, tmp_path / "a.vhdr")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    held_open(tmp_path / "a.vmrk")
    with pytest.raises(InputError, match=r"a\.vmrk is open"):
        flowbci.convert(new, tmp_path / "a.vhdr", overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
