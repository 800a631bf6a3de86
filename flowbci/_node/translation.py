"""Putting the texts that the person sees into their language, by a graph's table."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping

_PLACE = re.compile(r"\{([1-3])\}")


def translated(text: str, table: Mapping[str, str]) -> str:
    """`{1}` to `{3}` in an entry stand for any parts of the text, which are looked up in turn."""
    if text in table:
        return table[text]
    # The longest entry is the most particular one.
    for entry in sorted(filter(_PLACE.search, table), key=len, reverse=True):
        if match := _pattern(entry).fullmatch(text):
            parts = dict(zip(_PLACE.findall(entry), match.groups(), strict=True))
            words = {number: table.get(part, part) for number, part in parts.items()}
            return _PLACE.sub(lambda place: words.get(place[1], place[0]), table[entry])  # noqa: B023
    return text


def check_translations(table: dict[str, str]) -> dict[str, str]:
    for text, translation in table.items():
        if unknown := set(_PLACE.findall(translation)) - set(_PLACE.findall(text)):
            raise ValueError(
                f"'{text}' has no {{{min(unknown)}}}, so its translation cannot use it"
            )
    return table


@functools.lru_cache(maxsize=512)
def _pattern(entry: str) -> re.Pattern[str]:
    return re.compile("(.+?)".join(map(re.escape, _PLACE.split(entry)[::2])))
