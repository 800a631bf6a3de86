import numpy as np
import pytest

import flowbci
from building import collect
from flowbci import SettingError
from flowbci.testing import make_events, make_scores, run_node
from flowbci_nodes._stimuli.flashes import LIKELIHOODS
from flowbci_nodes.decisions import Language, Speller
from flowbci_nodes.decisions._languages.ngram import NGramModel, normalise
from flowbci_nodes.decisions._languages.pretrained import TokenModel


@pytest.fixture
def corpus(tmp_path):
    path = tmp_path / "letters.txt"
    path.write_text("Hello, world! Hello there. Would the world say héllo?\n" * 20, "utf-8")
    return path


def type_in(symbols, node):
    commands = make_events([(1 + n, symbol) for n, symbol in enumerate(symbols)])
    prior, typed = run_node(node, commands=commands, until=len(symbols) + 5)
    labels = [event.label.partition("/") for event in typed.chunk]
    texts, offers = (
        [rest for kind, _, rest in labels if kind == own] for own in ("text", "offers")
    )
    return dict(zip(prior.info.classes, prior.data[-1], strict=True)), texts[-1], offers[-1]


def test_counts_follow_a_worked_example():
    # In " aab ", the plain shares are 3, 3 and 2 in 8. After "a" came 2 kinds, worth 6 counts.
    once = (np.array([0, 1, 1]) + 6 * np.array([3, 3, 2]) / 8) / 8
    np.testing.assert_allclose(NGramModel("AAB", " ab")("ba"), once)
    assert normalise("Don\u2019t  go, Zoë!", "dontgze") == "dont go zoe "
    assert normalise("Don\u2019t", "dont'") == "don't"


def test_tokens_are_summed_over_every_way_to_cut_a_word():
    tokens = [" a", " ab", " Ab", "b", "c", " c", "7"]
    table = {(): [0.4, 0.1, 0.1, 0, 0, 0.4, 0], (0,): [0, 0, 0, 0.25, 0.25, 0.25, 0.25]}
    model = TokenModel(tokens, lambda text: [], lambda seen: np.array(table[seen]), " abc")
    np.testing.assert_allclose(model("c a"), np.array([0.1, 0, 0.3, 0.1]) / 0.5, atol=1e-12)


def test_completion_and_backspace(corpus):
    settings = {"corpus": corpus, "backspace": "9", "completions": "12"}
    prior, text, offers = type_in("HELLO_WO", Language(**settings))
    assert (text, offers) == ("HELLO_WO", "1=WORLD")
    assert max(prior, key=prior.get) in "R1"
    assert type_in("HELLO_WO1", Language(**settings))[1] == "HELLO_WORLD_"
    assert type_in("HELLO_WO199", Language(**settings))[1] == "HELLO_W"
    assert type_in("99A2", Language(backspace="9", completions="12"))[1] == "A"
    with pytest.raises(SettingError, match="symbols of the grid"):
        type_in("A", Language(backspace="<"))
    for content in (b"PK\3\4\x14\0\0\0word/document.xml", rb"{\rtf1 Hello}"):
        corpus.write_bytes(content)
        with pytest.raises(SettingError, match="not plain text"):
            type_in("A", Language(corpus=corpus))


def test_another_model_is_one_method():
    class Vowels(Language):
        def next_character(self, text):
            return dict.fromkeys("aeiou", 1)

    prior = type_in("B", Vowels())[0]
    assert (prior["E"], prior["X"]) == pytest.approx((0.9 / 5 + 0.1 / 36, 0.1 / 36))


@pytest.mark.parametrize(("lead", "expected"), [(0.0, []), (1.0, ["D"])])
def test_a_prior_neither_spells_by_itself_nor_forbids(lead, expected):
    lines = ["A|B", "A|C", "C|D", "B|D"] * 15
    rows = [[0, lead if "D" in line else -lead, 0, 0] for line in lines]
    flashes = [(1 + n / 10, f"flash/{line}") for n, line in enumerate(lines)]
    prior = make_scores([[0.925, 0.025, 0.025, 0.025]], list("ABCD"), events=[(0, "")])
    scores = make_scores(rows, LIKELIHOODS, events=flashes)
    commands = run_node(Speller(grid="AB,CD"), scores=scores, prior=prior).chunk
    assert [command.label for command in commands] == expected


@pytest.mark.parametrize("graph", ["p300-speller", "cvep-speller"])
def test_the_spellers_are_quicker_and_still_spell_a_password(graph, corpus):
    model = flowbci.train(graph, "sim", set={"snr": 0.8})
    without, expected, password = (
        flowbci.run(model=model, fast=True, set=sets)
        for sets in ({}, {"corpus": corpus}, {"corpus": corpus, "text": "XQZJ", "snr": 1})
    )
    assert "".join(command.label for command in expected.commands) == "HELLO_WORLD"
    assert expected.figures.delay < without.figures.delay
    assert "".join(command.label for command in password.commands) == "XQZJ"


def test_as_a_slow_node_it_is_the_same_in_any_chunks(corpus, trained):
    model = trained("cvep-speller")
    options = {"model": model, "set": {"corpus": corpus, "language.seconds": 1}, "duration": 20}
    first, second = (collect(None, "language.typed", chunk=n, **options) for n in (5, None))
    assert first == second
    assert (first[0].time, len(first)) > (1, 6)


def test_a_pretrained_model_from_a_folder(tmp_path):
    reason = "needs the extra 'language'"
    torch, transformers = (pytest.importorskip(n, reason=reason) for n in ("torch", "transformers"))
    vocabulary = {token: n for n, token in enumerate(["<|endoftext|>", "a", "b", "B", "Ġ"])}
    transformers.GPT2Tokenizer(vocab=vocabulary, merges=[]).save_pretrained(tmp_path)
    torch.manual_seed(0)
    sizes = {"n_embd": 8, "n_layer": 1, "n_head": 1, "bos_token_id": 0, "eos_token_id": 0}
    config = transformers.GPT2Config(vocab_size=5, initializer_range=0.5, **sizes)
    (network := transformers.GPT2LMHeadModel(config).eval()).save_pretrained(tmp_path)
    _, a, b, capital, _ = network(torch.tensor([[0]])).logits[0, -1].softmax(0).tolist()
    prior = type_in("", Language(pretrained=str(tmp_path), doubt=1e-9))[0]
    assert prior["A"] / prior["B"] == pytest.approx(a / (b + capital), rel=1e-4)
