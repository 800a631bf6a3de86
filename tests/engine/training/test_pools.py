import zipfile

import numpy as np
import pytest

import flowbci
from flowbci import InputError
from flowbci._node.context import services_of
from flowbci.testing import make_signal, run_node
from flowbci_nodes.classifiers import ToeplitzLDA
from flowbci_nodes.spatial._match_pool import MatchPool, channel_weights

CAP = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


def person(number, graph="mi-best", seed=0, **source):
    sets = {"trials": 6, "source.electrodes": CAP, "source.rate": 128} if graph == "mi-best" else {}
    sets |= {f"source.{key}": value for key, value in source.items()}
    sets |= {"source.subject": number, "seed": 10 * number + seed}
    return flowbci.record(
        graph, fast=True, set=sets | ({} if sets.get("trials") else {"trials": 1})
    )


@pytest.fixture(scope="module")
def people():
    return [person(1), person(2, rate=160), person(3, electrodes=[*CAP[::-1], "Oz"])]


@pytest.fixture(scope="module")
def pool(once, people):
    def pool_the_people():
        return flowbci.pool("mi-best", people)

    return once(pool_the_people)


def accuracy(model, recording, **options):
    return flowbci.run(model=model, input=recording, fast=True, **options).figures.accuracy


def test_a_pool_runs_by_itself_on_another_cap_and_rate(pool):
    assert (pool.rate, sorted(pool.channels)) == (128, sorted(CAP))
    stranger = person(9, rate=250, electrodes=["C3", "C4", "CP3", "CP4", "Cz", "F3", "F4"])
    assert accuracy(pool, stranger) > 0.7
    runs = [flowbci.run(model=pool, input=stranger, fast=True, chunk=n) for n in (37, 5000)]
    assert runs[0].commands == runs[1].commands
    with pytest.raises(InputError, match="lacks 5 of the pool's 8 channels"):
        accuracy(pool, stranger, channels="C3,Cz,C4")


def test_it_holds_no_eeg_and_knows_its_own_people(pool, people, tmp_path):
    pool.save(tmp_path / "pool.model")
    with zipfile.ZipFile(tmp_path / "pool.model") as archive:
        arrays = sum(own.file_size for own in archive.infolist() if own.filename.endswith(".npy"))
    assert "guard" not in pool.learned
    assert arrays - pool.learned["command"]["held_scores"].nbytes < 20_000
    assert "seen in training" in flowbci.run(model=pool, input=people[0], fast=True).figures.data
    assert flowbci.train("mi-best", people[0], start_from=pool).summary.startswith("Seen in")
    with pytest.raises(InputError, match="must hold nobody's EEG"):
        flowbci.pool("vane-knn", people)


def test_training_from_a_pool_makes_up_for_few_weak_trials(pool):
    short = person(9, snr=0.1)
    alone, helped = (flowbci.train("mi-best", short, start_from=own) for own in (None, pool))
    assert "the pool weighs 61%" in helped.notes["stages"]
    test = person(9, seed=1)
    assert accuracy(helped, test) > accuracy(alone, test) + 0.25


def test_flashes_pool_too():
    pool = flowbci.pool("p300-best", [person(n, "p300-best") for n in (1, 2)])
    own, test = (person(9, "p300-best", seed, rate=200) for seed in (0, 1))
    assert accuracy(pool, test) > 0.5
    helped = flowbci.train("p300-best", own, start_from=pool)
    assert accuracy(helped, test) > 0.5  # of ten classes, from nine attempts
    np.testing.assert_array_equal(helped.learned["even"]["powers"], pool.learned["even"]["powers"])


def test_a_pools_response_counts_as_thirty_windows():
    node, random = ToeplitzLDA(), np.random.default_rng(0)
    node.found_classes, node._channels = ["a", "b"], 1
    responses = np.array([[4.0, 0, 0], [0, 0, 0]])
    services_of(node.context).ask_pool = lambda: {
        "found_classes": ["a", "b"],
        "responses": responses,
    }
    data, labels = random.normal(size=(100, 3)), np.array(["a"] * 10 + ["b"] * 90)
    data[:10] -= data[:10].mean(axis=0)
    data[10:] -= data[10:].mean(axis=0)
    node.learn(flowbci.Examples(data, labels, np.arange(100), ("a", "b")))
    # The pool's means, moved so that they average to this person's, are 3.6 and -0.4.
    np.testing.assert_allclose(node.responses[:, 0], [3.6 * 30 / 40, -0.4 * 30 / 120])


def test_mistakes_are_named(pool, people, graz_model):
    for work, reason in (
        (lambda: flowbci.pool("mi-best", people[:1]), "two or more people"),
        (lambda: flowbci.pool("mi-best", [people[0], people[0]]), "the same recording"),
        (lambda: flowbci.train("mi-best", people[0], start_from=graz_model), "one person's"),
        (lambda: flowbci.train("graz-mi", people[0], start_from=pool), "no MatchPool node"),
        (lambda: flowbci.train("mi-best", "sim", start_from=pool, set={"window": 1}), "with 1.5"),
    ):
        with pytest.raises(InputError, match=reason):
            work()


def test_from_the_command_line(people, cli, tmp_path):
    for number, recording in enumerate([*people[:2], person(9)]):
        (tmp_path / f"p{number}").mkdir()
        (tmp_path / f"p{number}" / "README.md").write_text("Recorded on Monday.")
        recording.to_mne().save(tmp_path / f"p{number}" / "a_raw.fif", verbose="error")
    pool, model, own = tmp_path / "pool.model", tmp_path / "own.model", tmp_path / "p2/a_raw.fif"
    assert cli("pool", "mi-best", tmp_path / "p[01]", "--output", pool)[0] == 0
    assert cli("train", "mi-best", own, "--start-from", pool, "--output", pool)[0] == 2
    assert cli("train", "mi-best", own, "--start-from", pool, "--output", model)[0] == 0
    run = "run", "--model", pool, "--input", own, "--fast", "--save-adapted"
    assert cli(*run, pool)[0] == 2
    assert cli(*run, model)[0] == 0
    before, after = (flowbci.Model.load(path).learned["recentre"] for path in (pool, model))
    assert not np.allclose(before["centre"], after["centre"])


@pytest.mark.parametrize("rate", [100, 128, 500])
def test_a_response_comes_out_as_late_at_any_rate(rate):
    times = (np.arange(2 * rate) + 0.5) / rate
    signal = make_signal([np.exp(-(((times - 1) / 0.05) ** 2))], rate=rate, channels=["Cz"])

    class Matched(MatchPool):
        pool_signal = flowbci.SignalInfo(rate=128, channels=("Cz",))

    (out,) = run_node(Matched(), signal=signal).data
    middle = np.average((np.arange(1, 256) + 0.5) / 128, weights=out[1:])
    assert middle == pytest.approx(1.03, abs=0.001)


def test_a_missing_site_is_interpolated_from_a_smooth_field():
    have, sites = ["FC3", "FC1", "C5", "C1", "CP3", "CP1", "CZ", "C4"], flowbci.sites()
    field = {name: np.exp(-np.linalg.norm(sites[name] - sites["C5"]) / 0.1) for name in sites}
    found = channel_weights(have, ["C3", "C4"]) @ [field[name] for name in have]
    np.testing.assert_allclose(found, [field["C3"], field["C4"]], rtol=0.05)
