"""A character n-gram model."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from flowbci import Array

_LONGEST_CONTEXT = 8
# Witten and Bell give a shorter context one count for each kind of follower. Small texts need more.
_ESCAPE = 3.0


def normalise(text: str, alphabet: str) -> str:
    """In lower case, without accents that the alphabet lacks, and with a space for all else."""
    text = unicodedata.normalize("NFC", text).lower().replace("\u2019", "'")
    changes = {}
    for character in set(text) - set(alphabet):
        base = unicodedata.normalize("NFD", character)[0]
        changes[ord(character)] = base if base in alphabet else "" if base == "'" else " "
    return re.sub(" +", " ", text.translate(changes))


class NGramModel:
    """What followed the same last characters in a text, with Witten-Bell smoothing."""

    def __init__(self, corpus: str, alphabet: str) -> None:
        self._numbers = {character: n for n, character in enumerate(alphabet)}
        numbered = normalise(f" {corpus} ", alphabet).translate(str.maketrans(self._numbers))
        self._text = np.frombuffer(numbered.encode("utf-16-le"), np.uint16)
        self._counts = np.bincount(self._text, minlength=len(alphabet))
        self._after = [np.flatnonzero(self._text[:-1] == n) + 1 for n in range(len(alphabet))]

    def __call__(self, text: str) -> Array:
        context = [self._numbers[character] for character in f" {text}"[-_LONGEST_CONTEXT:]]
        shares = (self._counts + 1) / (self._counts + 1).sum()
        places = self._after[context[-1]]
        for back, number in enumerate(reversed(context), 1):
            places = places[(places >= back) & (self._text[places - back] == number)]
            if not len(places):
                break
            counts = np.bincount(self._text[places], minlength=len(shares))
            escape = _ESCAPE * np.count_nonzero(counts)
            shares = (counts + escape * shares) / (len(places) + escape)
        return shares
