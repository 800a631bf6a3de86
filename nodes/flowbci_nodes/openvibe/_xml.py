"""Reading the small files that a scenario is made of. None of them is trusted."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from flowbci import InputError

MOST_BYTES, MOST_NESTING = 2**24, 64
# Unlike Path.is_file, this does not raise for a name that is too long.
is_file = os.path.isfile


def small_text(path: Path) -> str:
    if not is_file(path):
        raise InputError(f"there is no file {path}.")
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES >> 20} MiB.")
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


class _Builder(ElementTree.TreeBuilder):
    depth = 0

    def start(self, tag: str, attrs: dict[str, str]) -> Any:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise ElementTree.ParseError(f"it is nested more than {MOST_NESTING} deep")
        return super().start(tag, attrs)

    def end(self, tag: str) -> Any:
        self.depth -= 1
        return super().end(tag)


def parse_xml(text: str, path: Path) -> ElementTree.Element:
    # Entities are declared only in a DOCTYPE, and OpenViBE writes none.
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} has a DOCTYPE, which OpenViBE's files never do. Remove it.")
    parser = ElementTree.XMLParser(target=_Builder())
    try:
        parser.feed(re.sub(r"\A\s*<\?xml[^>]*>", "", text.rstrip("\0\x1a")))
        return parser.close()
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as one of OpenViBE's XML files: {error}."
        ) from None
