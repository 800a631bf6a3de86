import atexit
import contextlib
import errno
import gc
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import joblib
import matplotlib
import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

import extras
import flowbci
import loopback
import slow
from building import REAL_CLASSES, SHORTER, is_wine
from flowbci._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# Or it would parse every imported module for constants, and its examples would depend on them.
providers.is_local_module_file = lambda path: False
loopback.confine()
os.environ["QT_QPA_PLATFORM"] = os.environ.get("FLOWBCI_TEST_PLATFORM", "offscreen")
if sys.platform == "win32" and "QT_QPA_FONTDIR" not in os.environ:
    # There, Qt finds no font when it draws off screen. It takes the first in this folder.
    os.environ["QT_QPA_FONTDIR"] = tempfile.mkdtemp(prefix="fonts")
    atexit.register(shutil.rmtree, os.environ["QT_QPA_FONTDIR"], ignore_errors=True)
    for font in Path(matplotlib.get_data_path()).glob("fonts/ttf/DejaVuSans*.ttf"):
        Path(os.environ["QT_QPA_FONTDIR"], font.name).write_bytes(font.read_bytes())
if is_wine():  # it aborts in this call, and shutil can do without
    vars(sys.modules["_winapi"]).pop("CopyFile2", None)
# The tests already run in parallel. The variables reach libraries and processes that start later.
threadpool_limits(1)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")


def pytest_addoption(parser):
    parser.addoption("--update-slow", action="store_true", help="write tests/slow.txt again")


def pytest_configure(config):
    if config.option.update_slow and not hasattr(config, "workerinput"):
        config.pluginmanager.register(slow.Stopwatch())


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests only wait for a signal in real time."""
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS", joblib.cpu_count() + 1))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow.mark(items)
    gc.freeze()  # or each full collection would walk through all the imported libraries


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    report = yield
    if report.failed:
        extras.skip_if_lacking(report, call.excinfo.value)
    return report


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def restored_import_path(monkeypatch):
    """Loading custom nodes adds their folder, whose files later tests must not find."""
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path_factory, request):
    """No test reads or changes the user's own screen delays. The folder is made when needed."""
    name = hashlib.sha256(request.node.nodeid.encode()).hexdigest()[:12]
    monkeypatch.setenv("FLOWBCI_SETTINGS", str(tmp_path_factory.getbasetemp() / f"settings-{name}"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr("flowbci_editor._frontend.has_screen", lambda: False)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def held_open(monkeypatch):
    """Opens a file as a spreadsheet would. Until it is closed, it cannot be replaced or deleted.

    Windows sees to that by itself, and elsewhere its refusal is imitated.
    """
    handles = {}

    def guarded(method):
        def call(*paths, **options):
            if (handle := handles.get(Path(paths[-1]).resolve())) and not handle.closed:
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return method(*paths, **options)

        return call

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", guarded(Path.replace))
        monkeypatch.setattr(Path, "unlink", guarded(Path.unlink))
    with contextlib.ExitStack() as stack:

        def hold(name):
            path = Path(name).resolve()
            handles[path] = stack.enter_context(path.open("ab"))
            return handles[path]

        yield hold


@pytest.fixture(scope="session")
def real_eeg():
    folder = os.environ.get("FLOWBCI_DATA")
    if not folder:
        pytest.skip("set FLOWBCI_DATA to the folder of real recordings")
    return Path(folder).resolve()


@contextlib.contextmanager
def locked(path):
    """Only one process can make a folder. One that was killed loses its turn after ten minutes."""
    deadline = time.monotonic() + 600
    while time.monotonic() < deadline:
        with contextlib.suppress(FileExistsError, PermissionError):
            path.mkdir()
            break
        time.sleep(0.05)
    try:
        yield
    finally:
        with contextlib.suppress(FileNotFoundError):
            path.rmdir()


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(function, *arguments, **options)` makes that call once for all workers of a test run.

    Each caller gets a copy of the result. Calls are told apart by the repr of their arguments.
    """
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent

    def call(function, *arguments, **options):
        key = repr((function.__module__, function.__qualname__, arguments, sorted(options.items())))
        assert " at 0x" not in key, "give names, paths and plain values"
        path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.pickle"
        with locked(path.with_suffix(".lock")):
            if not path.exists():
                path.write_bytes(pickle.dumps(function(*arguments, **options)))
        return pickle.loads(path.read_bytes())

    return call


@pytest.fixture(scope="session")
def trained(once):
    """`trained(name, **settings)` is a bundled graph's model of the simulated user.

    It is trained with `building.SHORTER[name]`, and `flowbci.graph_of(model)` is its graph.
    A run on the simulator needs that graph or those settings, since some of them set the rate.
    """

    def model(name, **settings):
        return once(flowbci.train, name, "sim", set=SHORTER[name] | settings)

    return model


@pytest.fixture(scope="session")
def calibration(once):
    """A short calibration of graz-mi on the simulated user."""
    return once(flowbci.record, "graz-mi", fast=True, set={"trials": 8})


@pytest.fixture(scope="session")
def graz_model(once, calibration):
    def train_on_calibration():
        return flowbci.train("graz-mi", calibration)

    return once(train_on_calibration)


@pytest.fixture(scope="session")
def real_runs(real_eeg):
    """Three runs of left and right hand imagery by one person."""
    return [real_eeg / "eegmmidb" / "S007" / f"S007R{run:02}.edf" for run in (4, 8, 12)]


@pytest.fixture(scope="session")
def real_model(once, real_runs):
    """graz-mi, trained on the first two of `real_runs`."""
    return once(flowbci.train, "graz-mi", real_runs[:2], rename=REAL_CLASSES)


@pytest.fixture(scope="session")
def graz_files(tmp_path_factory, calibration, graz_model):
    """That calibration and its model, on disk."""
    folder = tmp_path_factory.mktemp("graz")
    calibration.to_mne().save(folder / "calibration_raw.fif", verbose="error")
    graz_model.save(folder / "graz.model")
    return folder / "calibration_raw.fif", folder / "graz.model"
