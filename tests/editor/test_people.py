"""What is a person's stays theirs: when another comes, and when the editor is killed."""

import subprocess
import sys
from pathlib import Path

import pytest

import flowbci
from flowbci import Graph
from flowbci_editor._running.calibration import Calibration


def belongings(user):
    document, controller = user.window.document, user.window.controller
    settings = document.survey.settings
    threshold, bad = settings["command.threshold"], settings["source.bad"]
    return controller.recordings, controller.model and controller.model.methods, threshold, bad


@pytest.fixture
def ada(editor, graz_model, graz_files):
    """She has a recording, a model that is not saved, a threshold and a bad electrode."""
    user = editor("graz-mi")
    user.type(user.step("Connect").person.field, "Ada")
    user.window.controller.add_recordings([str(graz_files[0])])
    user.window.controller.set_model(graz_model, is_saved=False)
    user.type(user.step("Run").threshold, "0.71")
    user.window.document.configure(bad=["T9"])
    return user


def test_a_new_person_starts_with_nothing_and_the_earlier_one_loses_nothing(ada, editor, answers):
    hers, box = belongings(ada), ada.step("Calibrate").person
    assert all(hers) and hers[2] == 0.71 and "0.71" in ada.window.banner.model.text()
    assert ada.graph.variables == Graph.load("graz-mi").variables
    answers.append("Another person")
    ada.type(box.field, "Ben")
    assert not any(belongings(ada)) and ada.window.banner.model.text() == "None yet"
    ada.tabs.close()
    later = editor("graz-mi")
    box = later.step("Connect").person
    assert box.field.text() == "Ben" and not any(belongings(later))
    box.menu.aboutToShow.emit()
    box.menu.actions()[0].trigger()
    assert box.field.text() == "Ada" and belongings(later) == hers


def test_a_corrected_name_keeps_all_and_joins_what_that_name_had(ada, answers):
    hers, field = belongings(ada), ada.step("Calibrate").person.field
    for name, answer in (("Ben", ["Cancel"]), ("", []), ("Adda", ["The same person"])):
        answers[:] = answer
        ada.type(field, name)
        assert belongings(ada) == hers and field.text() == ("Adda" if name == "Adda" else "Ada")
    answers[:] = "Another person", "The same person"
    ada.type(field, "Ad")
    ada.window.controller.add_recordings(["more.xdf"])
    ada.type(field, "adda")
    assert belongings(ada) == ([*hers[0], str(Path("more.xdf").absolute())], *hers[1:])


def test_a_threshold_that_is_written_into_the_graph_takes_over(ada):
    ada.step("Graph")
    ada.set("command", "threshold", "0.6")
    assert belongings(ada)[2] == 0.6


KILLED = """
import pathlib, sys
from PyQt5.QtCore import QSettings
from PyQt5.QtTest import QTest
import flowbci
from flowbci_editor._app.start import open_window
from flowbci_editor._application import start_application
from flowbci_editor._document import recovery
QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "other-prefs")
recovery.recovery_folder = lambda: pathlib.Path("rec")
start_application()
setup = {"input": "sim", "person": "Ada", "folder": "sittings", "recordings": sys.argv[2:]}
window = open_window(flowbci.Graph.load("graz-mi"), flowbci.Catalogue(), setup, None)
controller = window.controller
controller.set_model(flowbci.Model.load(sys.argv[1]), is_saved=False)
window.document.remember(practised=True)
advance, done, controller.fast = flowbci.Run.advance, [], True
flowbci.Run.advance = lambda run: (advance(run, 120), done.append(1), sys.stdin.read())
controller.record(controller.sitting.new_file("calibration", ".xdf"))
while not (done and any(pathlib.Path("rec").glob("*.model"))):
    QTest.qWait(50)
print("recording", flush=True)
while True:
    QTest.qWait(1000)
"""


def test_after_a_kill_the_sitting_comes_back(editor, answers, graz_model, graz_files):
    command = [sys.executable, "-c", KILLED, *map(str, graz_files[::-1])]
    user = editor()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline().strip() == b"recording"
            assert user.window.files.recovery.orphans() == []
        finally:
            process.kill()
    answers.append("Recover")
    user.window.files.offer_recovery()
    user.wait_until_idle()
    window, path = user.window, Path("sittings/Ada/Ada_sitting-1_calibration-1.xdf").absolute()
    controller, page = window.controller, window.pages["Calibrate"]
    assert path.name in answers.asked[-1] and page.isVisible()
    assert not window.document.is_modified and window.document.setup["input"] == "sim"
    assert controller.model.methods == graz_model.methods
    assert not controller.model_is_saved and controller.recordings == [str(graz_files[0])]
    assert "interrupted" in page.title.text() and "will not use" in page.verdict.use.text()
    assert page.file.text().endswith("sitting-1_calibration-2.xdf")
    user.push(page.verdict.use_button)
    assert controller.recordings == [str(graz_files[0]), str(path)]
    assert flowbci.read_recording(path).duration > 119
    assert editor("graz-mi").window.controller.recordings == controller.recordings
    assert len(list(Path("rec").glob("*.model"))) == 1


def test_changes_to_a_graph_come_back_unsaved(editor, answers):
    Graph.load("monitor").save("g.json")
    crashed = editor("g.json").window
    with crashed.document.edit("Rename") as draft:
        draft.name = "mine"
    crashed.files.recovery.write()
    crashed.files.recovery._lock.unlock()
    user = editor()
    answers.append("Recover")
    user.window.files.offer_recovery()
    document = user.window.document
    assert (document.title, document.graph.name, document.is_modified) == ("g.json", "mine", True)


def test_practice_neither_replaces_nor_joins_the_persons_recordings(editor, graz_files):
    user = editor("graz-mi")
    controller, box = user.window.controller, user.step("Calibrate").verdict
    practice, added, real = map(
        str, (graz_files[0], Path("a.xdf").absolute(), Path("b.xdf").absolute())
    )

    def calibrate(name, is_simulated):
        verdict = flowbci.CalibrationVerdict(recordings=(name,), seconds=60)
        controller.calibration = Calibration(Path(name), is_simulated, verdict)
        controller.use_calibration(True)
        box.follow(True)
        return controller.recordings

    assert calibrate(practice, True) == [practice]
    controller.add_recordings([added])
    assert calibrate(real, False) == [added, real]
    assert calibrate(practice, True) == [added, real]
    assert "It was practice" in box.use.text() and box.use_button.isHidden()
