import csv
import json
import os
import shutil
from pathlib import Path

import pytest

import flowbci
from building import is_wine
from building import small_decoder as small
from flowbci._study.cases import evaluate_case

ROWS = {}


@pytest.fixture(scope="module")
def subjects(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("subjects"), {}
    for number, name in enumerate(["ann", "=1+1"]):
        sets = {"trials": 6, "seed": number, "source.rate": 128, "source.electrodes": "C3,Cz,C4"}
        found[name] = folder / name / "run_raw.fif"
        found[name].parent.mkdir()
        flowbci.record("graz-mi", fast=True, set=sets).to_mne().save(found[name], verbose="error")
    return found


def study(subjects, output, **options):
    graphs = [small() | {"name": "lda"}, small(("LogisticRegression", {})) | {"name": "logistic"}]
    return flowbci.study(graphs, subjects, output, sweep={"band.low": [8, 10]}, **options)


@pytest.fixture(scope="module")
def table(subjects, tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "one.csv"
    study(subjects, path, plot=path.with_suffix(".svg"))
    return path


@pytest.fixture
def evaluated_once(monkeypatch):
    """For the tests of a table's files, which need not work out the same rows again."""

    def remembered(case, key, controls):
        if (name := repr((case.identity, key))) not in ROWS:
            ROWS[name] = evaluate_case(case, key, controls)
        return dict(ROWS[name])

    monkeypatch.setattr("flowbci._study.execution.evaluate_case", remembered)


@pytest.mark.xdist_group("study")
class TestStudy:
    def test_the_table_is_tidy_and_holds_evaluates_figures(self, table, subjects):
        rows = list(csv.DictReader(table.read_text().splitlines()))
        assert [row["subject"] for row in rows] == ["ann"] * 4 + ["'=1+1"] * 4
        alone = flowbci.evaluate(small(), subjects["ann"], set={"band.low": 10})
        assert (rows[1]["graph"], rows[1]["band.low"]) == ("lda", "10")
        assert float(rows[1]["delay_high"]) == pytest.approx(alone.estimates["delay"].high, 1e-5)
        assert "logistic band.low=10" in table.with_suffix(".svg").read_text()

    def test_two_processes_give_the_same(self, table, subjects, tmp_path):
        study(subjects, tmp_path / "two.csv", jobs=2)
        assert (tmp_path / "two.csv").read_bytes() == table.read_bytes()

    @pytest.mark.filterwarnings("ignore")
    @pytest.mark.skipif(is_wine(), reason="Dask's own clock hangs under Wine")
    def test_a_dask_cluster_gives_the_same(self, table, subjects, tmp_path):
        from distributed import LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
            study(subjects, tmp_path / "dask.csv", cluster=cluster.scheduler_address)
            assert cluster.scheduler.n_tasks >= 8
        assert (tmp_path / "dask.csv").read_bytes() == table.read_bytes()

    @pytest.mark.usefixtures("evaluated_once")
    def test_an_interrupted_study_resumes(self, table, subjects, tmp_path):
        def interrupt(share, doing):
            if share > 0.3:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            study(subjects, tmp_path / "s.csv", progress=interrupt)
        shares = []
        study(subjects, tmp_path / "s.csv", progress=lambda share, doing: shares.append(share))
        assert shares == [n / 8 for n in range(3, 9)]
        assert (tmp_path / "s.csv").read_bytes() == table.read_bytes()

    @pytest.mark.usefixtures("evaluated_once")
    def test_a_table_that_is_opened_meanwhile_loses_no_row(
        self, table, subjects, tmp_path, held_open, caplog
    ):
        path, handles, shares = tmp_path / "s.csv", [], []

        def open_it(share, doing):
            if share == 2 / 8:
                handles.append(held_open(path))

        rows = study(subjects, path, progress=open_it)
        assert (tmp_path / "s.pending.csv").read_bytes() == table.read_bytes()
        assert caplog.text.count("The new version is in") == 1
        assert "s.pending.csv" in caplog.text
        assert study(subjects, path, progress=lambda share, _: shares.append(share)) == rows
        assert sorted(file.name for file in tmp_path.iterdir()) == ["s.csv", "s.pending.csv"]

        # The spreadsheet saves the two rows that it saw, with a note, and lets go.
        handles[0].close()
        heading, first, second = path.read_text().splitlines()
        path.write_text(f"{heading},notes\n{first},tired\n{second}\n")
        assert study(subjects, path, progress=lambda share, _: shares.append(share)) == rows
        assert (shares, list(tmp_path.iterdir())) == ([1, 1], [path])
        saved = csv.DictReader(path.read_text().splitlines())
        assert [row["notes"] for row in saved] == ["tired"] + [""] * 7

    @pytest.mark.usefixtures("evaluated_once")
    def test_the_rows_come_back_as_soon_as_the_table_is_closed(
        self, table, subjects, tmp_path, held_open
    ):
        handles, names = [held_open(tmp_path / "s.csv")], set()

        def fiddle(share, doing):
            names.update(file.name for file in tmp_path.iterdir())
            if share == 2 / 8:
                handles.append(held_open(tmp_path / "s.pending.csv"))
            if share == 6 / 8:
                for handle in handles:
                    handle.close()

        study(subjects, tmp_path / "s.csv", progress=fiddle)
        assert names == {"s.csv", "s.pending.csv", "s.pending2.csv"}
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [table.read_bytes()]

    def test_a_study_says_where_its_files_went(self, cli, subjects, held_open):
        shutil.copytree(subjects["ann"].parent, "ann")
        Path("g.json").write_text(json.dumps(small()))
        Path("ann/s.pending.csv").write_text("mine")
        words = "study", "ann", "--graph", "g.json", "-o", "ann/s.csv", "--json"
        assert cli(*words).code == 0
        handles = [held_open(f"ann/s.{end}") for end in ("csv", "earlier.csv", "png")]
        os.utime("ann/run_raw.fif", (1, 1))
        code, out, err = cli(*words)
        assert code == 0
        assert f"Wrote {Path('ann/s.pending2.csv')} and {Path('ann/s.pending.png')}." in err
        assert f"1 out-of-date rows to {Path('ann/s.earlier.pending.csv')}" in err
        for handle in handles:
            handle.close()
        assert cli(*words)[:2] == (0, out)
        assert "Left out" not in out
        tables = {file.name: file.read_text().splitlines() for file in Path("ann").glob("*.csv")}
        assert tables.pop("s.pending.csv") == ["mine"]
        assert {name: len(lines) for name, lines in tables.items()} == {
            "s.csv": 2,
            "s.earlier.csv": 2,
        }

    def test_a_changed_file_is_done_again_and_other_rows_stay(self, table, subjects, tmp_path):
        path, shares = shutil.copy(table, tmp_path), []
        changed = shutil.copy(subjects["ann"], tmp_path)
        os.utime(changed, (1, 1))
        study({"ann": changed}, path, progress=lambda share, doing: shares.append(share))
        assert shares[0] == 0
        rows = list(csv.DictReader(Path(path).read_text().splitlines()))
        assert [row["subject"] for row in rows] == ["'=1+1"] * 4 + ["ann"] * 4
        # The replaced rows are kept aside, and come back when they fit again.
        study(subjects, path, progress=lambda share, doing: shares.append(share))
        assert shares[-2:] == [1, 1]
        assert Path(path).read_bytes() == table.read_bytes()

    def test_a_spreadsheets_changes_do_no_harm(self, table, subjects, tmp_path):
        lines = table.read_text().replace(",10,", ",10.0,").splitlines()
        (tmp_path / "s.csv").write_text(
            "\n".join([f"{lines[0]},notes", f"{lines[1]},tired", *lines[2:]])
        )
        assert study(subjects, tmp_path / "s.csv") == study(subjects, shutil.copy(table, tmp_path))
        rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
        assert [row["notes"] for row in rows] == ["tired"] + [""] * 7

    @pytest.mark.parametrize(
        ("delimiter", "decimal", "encoding"),
        [(";", ",", "utf-8-sig"), (",", ",", "utf-8"), ("\t", ".", "utf-16")],
    )
    def test_other_spellings_lose_no_row(
        self, table, subjects, tmp_path, delimiter, decimal, encoding
    ):
        heading, *rows = csv.reader(table.read_text().splitlines())
        heading = ["Subject", *heading[1:], ""]
        rows = [[cell.replace(".", decimal) for cell in [*row, ""]] for row in rows]
        with (tmp_path / "s.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows([[], heading, *rows, [""] * 3])
        shares = []
        study({"=1+1": subjects["=1+1"]}, file.name, progress=lambda share, _: shares.append(share))
        assert shares == [1]
        assert Path(file.name).read_bytes() == table.read_bytes()

    def test_an_unreadable_figure_is_not_blanked(self, table, subjects, tmp_path):
        heading, first, *rows = csv.reader(table.read_text().splitlines())
        first[heading.index("accuracy")] = "85%"
        with (tmp_path / "s.csv").open("w", newline="") as file:
            csv.writer(file).writerows([heading, first, *rows])
        with pytest.raises(flowbci.InputError, match="'ann', column 'accuracy': '85%'"):
            study(subjects, file.name)
        assert "85%" in Path(file.name).read_text()

    def test_copies_and_odd_files_are_left_out_and_side_files_are_watched(self, subjects, tmp_path):
        files = [tmp_path / name for name in ("few_raw.fif", "a.vhdr", "copy.edf")]
        flowbci.convert(subjects["=1+1"], files[0], channels="C3,C4")
        for file in files[1:]:
            flowbci.convert(subjects["ann"], file)
        (row,) = flowbci.study(small(), {"ann": files}, tmp_path / "s.csv")
        assert (row["recordings"], row["attempts"]) == (1, 12)
        assert row["problem"].count("Left out") == 2
        os.utime(tmp_path / "a.vmrk", (1, 1))
        assert flowbci.study(small(), {"ann": files}, tmp_path / "s.csv")[0]["key"] != row["key"]

    def test_a_file_that_a_setting_names_is_watched(self, subjects, tmp_path):
        class Gain(flowbci.Node):
            signal = flowbci.Input(flowbci.Signal)
            out = flowbci.Output(flowbci.Signal)
            file: Path = flowbci.Param(help="Holds the factor.")

            def process(self, signal):
                return signal.with_data(signal.data * float(self.file.read_text()))

        graph, gain = small(), tmp_path / "gain.txt"
        graph["nodes"]["gain"] = {"type": "Gain", "params": {"file": str(gain)}}
        graph["links"].remove(["source.signal", "band.signal"])
        graph["links"] += [["source.signal", "gain.signal"], ["gain.out", "band.signal"]]
        rows = []
        for factor in ("1", "0.0"):
            gain.write_text(factor)
            rows += flowbci.study(graph, {"ann": subjects["ann"]}, tmp_path / "s.csv", nodes=Gain)
        assert [bool(row["problem"]) for row in rows] == [False, True]

    def test_one_bad_file_loses_nothing_else(self, cli, subjects):
        shutil.copytree(subjects["ann"].parent, "ann")
        Path("bob").mkdir()
        for folder in ("ann", "bob"):
            Path(folder, "cut.edf").write_text("0")
        Path("g.json").write_text(json.dumps(small()))
        code, out, err = cli("study", "ann", "bob", "--graph", "g.json", "-o", "s.csv", "--json")
        ann, bob = json.loads(out)
        assert code == 0
        assert ann["attempts"] == 12
        assert bob["accuracy"] is None
        assert "Left out cut.edf" in ann["problem"]
        assert "1 of 2 cases" in err
        assert Path("s.png").stat().st_size

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [
            (["-o", "notes.csv"], "not the table of a study"),
            (["-o", "s.csv", "--sweep", "widow=1,2"], "widow"),
            (["-o", "s.csv", "--sweep", "band.lwo=1,2"], "Did you mean 'low'"),
            (["-o", "s.csv", "--sweep", "low=1", "--sweep", "low=2"], "twice"),
            (["-o", "s.png"], "both"),
            (["-o", "s.csv", "--jobs", "0"], "jobs"),
            (["-o", "s.csv", "nobody"], "no file or folder"),
        ],
    )
    def test_mistakes_exit_2(self, cli, subjects, arguments, words):
        Path("notes.csv").write_text("mine")
        code, _, err = cli("study", subjects["ann"], "--graph", "graz-mi", *arguments)
        assert (code, Path("notes.csv").read_text()) == (2, "mine")
        assert words in err
