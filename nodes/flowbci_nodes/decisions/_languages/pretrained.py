"""A character model made of a pretrained model of tokens, such as GPT-2."""

from __future__ import annotations

import functools
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from flowbci import Array, InputError
from flowbci_nodes.decisions._languages.ngram import normalise

_CONTEXT_CHARACTERS = 120
# A word has many tokenisations. At most this many are followed, and none below this share.
_MOST_CUTS, _LEAST_SHARE = 6, 0.01


class TokenModel:
    """Sums, for each next character, over the tokens that could spell the word so far.

    `predict` gives every token's probability after some tokens, and `encode` those of a text.
    """

    def __init__(
        self,
        tokens: Sequence[str],
        encode: Callable[[str], Sequence[int]],
        predict: Callable[[tuple[int, ...]], Array],
        alphabet: str,
    ) -> None:
        spellings = [normalise(token, alphabet) for token in tokens]
        # A token with letters or digits that cannot be spelled is not a space.
        usable = [
            number
            for number, (token, spelling) in enumerate(zip(tokens, spellings, strict=True))
            if spelling and sum(map(str.isalnum, token)) == sum(map(str.isalnum, spelling))
        ]
        self._order = np.array(sorted(usable, key=spellings.__getitem__))
        self._sorted = [spellings[number] for number in self._order]
        self._encode, self._alphabet = encode, alphabet
        self._predict = functools.lru_cache(maxsize=256)(predict)

    def __call__(self, text: str) -> Array:
        before, space, word = text[-_CONTEXT_CHARACTERS:].rpartition(" ")
        written = re.sub(r"^\w|\bi\b", lambda found: found[0].upper(), before)
        cuts, masses = [(1.0, tuple(self._encode(written)), space + word)], 0.0
        for _ in range(_MOST_CUTS):
            if not cuts or max(cuts)[0] < _LEAST_SHARE * np.sum(masses):
                break
            cuts.remove(cut := max(cuts))
            weight, history, rest = cut
            shares = weight * self._predict(history)[self._order].astype(float)
            masses += np.array([shares[self._with_prefix(rest + c)].sum() for c in self._alphabet])
            for size in range(1 + rest.startswith(" "), len(rest) + 1):
                whole = range(len(shares))[self._with_prefix(rest[:size], "\0")]
                cuts += [(shares[n], (*history, int(self._order[n])), rest[size:]) for n in whole]
        found = np.zeros(len(self._alphabet)) + masses + 1e-300
        return found / found.sum()

    def _with_prefix(self, start: str, beyond: str = chr(0x10FFFF)) -> slice:
        return slice(bisect_left(self._sorted, start), bisect_left(self._sorted, start + beyond))


def load(name: str, alphabet: str) -> TokenModel:
    """From a folder, or by its name from Hugging Face. No code or pickle of the model's is run."""
    import torch
    import transformers

    transformers.utils.logging.disable_progress_bar()
    try:
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        network = transformers.AutoModelForCausalLM.from_pretrained(
            name, trust_remote_code=False, use_safetensors=True
        )
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"cannot load the language model '{name}': {reason}") from None
    first = tokenizer.eos_token_id if tokenizer.bos_token_id is None else tokenizer.bos_token_id

    def predict(history: tuple[int, ...]) -> Array:
        with torch.inference_mode():
            logits = network(torch.tensor([[first, *history]]), logits_to_keep=1).logits
        return logits[0, -1].float().softmax(0).numpy()

    # After another token, since some tokenizers drop the space that a text begins with.
    lead = tokenizer.encode("a", add_special_tokens=False)
    pairs = tokenizer.batch_decode([[*lead, number] for number in range(len(tokenizer))])
    tokens = [pair.removeprefix(tokenizer.decode(lead)) for pair in pairs]
    for number in tokenizer.all_special_ids:
        tokens[number] = ""
    encode = functools.partial(tokenizer.encode, add_special_tokens=False)
    return TokenModel(tokens, encode, predict, alphabet)
