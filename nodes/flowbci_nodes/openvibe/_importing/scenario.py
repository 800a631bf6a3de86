"""A scenario as its file gives it, in any of the three generations of the format."""

from __future__ import annotations

import html
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from flowbci import InputError
from flowbci.drivers import OpenViBEStream
from flowbci_nodes.openvibe._xml import parse_xml, small_text

MOST_BOXES, _MOST_PORTS = 2000, 256
METABOX, OVERRIDE = "198DD621 AB7F153F", "8D21FF41 DF6AFE7E"
_DISABLED, _MUTED, _UNDEFINED = "341D3912 1478DE86", "C73E83EC F855C5BC", "FFFFFFFF FFFFFFFF"
_BOX_PLACE = "1FA7A38F 54EDBE0B", "207C9054 3C841B63"
_COMMENT_PLACE = "473D9A43 97FC0A97", "7234B86B 2B8651A5"

Place = tuple[float, float]


class Port(NamedTuple):
    name: str
    kind: str
    identifier: str


class End(NamedTuple):
    box: int
    port: int


@dataclass
class ScenarioBox:
    name: str
    kind: str
    inputs: list[Port]
    outputs: list[Port]
    settings: list[tuple[str, str]]
    attributes: dict[str, str]
    place: Place
    is_disabled: bool


@dataclass
class Scenario:
    path: Path
    #: The major version of the OpenViBE that it is for: 0, 1, or 2 for any later one.
    version: int
    boxes: list[ScenarioBox]
    #: The output that feeds each input.
    links: dict[End, End]
    loose_links: int
    variables: dict[str, str]
    #: A metabox's own ports, and the box's port that each stands for.
    inputs: list[tuple[Port, End | None]]
    outputs: list[tuple[Port, End | None]]
    comments: list[tuple[str, Place]]
    attributes: dict[str, str]


def identifier(text: str | None) -> str:
    words = re.findall(r"0x([0-9a-f]{1,8})", text or "", re.IGNORECASE)
    return " ".join(word.upper().zfill(8) for word in words) if len(words) == 2 else _UNDEFINED


def read_scenario(path: Path) -> Scenario:
    root = parse_xml(small_text(path), path)
    if root.tag != "OpenViBE-Scenario":
        raise InputError(f"{path} is not an OpenViBE scenario: it holds <{root.tag[:60]}>.")
    if len(elements := root.findall("Boxes/Box")) > MOST_BOXES:
        raise InputError(f"{path} has {len(elements)} boxes, and the limit is {MOST_BOXES}.")
    creator = (root.findtext("CreatorVersion") or "0").strip()
    version = 2 if root.find("FormatVersion") is not None else int(not creator.startswith("0"))
    boxes = [_box(element, version) for element in elements]
    if any(len(box.inputs + box.outputs) + len(box.settings) / 4 > _MOST_PORTS for box in boxes):
        raise InputError(f"a box in {path} is over the limit of {_MOST_PORTS} ports.")
    numbers = {identifier(tag.findtext("Identifier")): n for n, tag in enumerate(elements)}

    def end(element: Element | None, side: str, prefix: str = "Box") -> End | None:
        if element is None:
            return None
        if (number := numbers.get(identifier(element.findtext(f"{prefix}Identifier")))) is None:
            return None
        known = [port.identifier for port in getattr(boxes[number], f"{side.lower()}s")]
        wanted = identifier(element.findtext(f"{prefix}{side}Identifier"))
        if wanted != _UNDEFINED and wanted in known:
            return End(number, known.index(wanted))
        index = (element.findtext(f"{prefix}{side}Index") or "").strip()[:10]
        return End(number, int(index)) if index.isdecimal() and int(index) < len(known) else None

    def ports(side: str) -> list[tuple[Port, End | None]]:
        found = root.findall(f"{side}s/{side}")
        return [(_port(port), end(port, side, "LinkedBox")) for port in found]

    written = root.findall("Links/Link")
    pairs = (
        (end(tag.find("Target"), "Input"), end(tag.find("Source"), "Output")) for tag in written
    )
    links = {target: origin for target, origin in pairs if target and origin}
    comments = [
        (_plain(tag.findtext("Text") or ""), _place(_attributes(tag), _COMMENT_PLACE))
        for tag in root.findall("Comments/Comment")[:MOST_BOXES]
    ]
    return Scenario(
        path,
        version,
        boxes,
        links,
        len(written) - len(links),
        dict(_settings(root)),
        ports("Input"),
        ports("Output"),
        comments,
        _attributes(root),
    )


def _box(element: Element, version: int) -> ScenarioBox:
    attributes = _attributes(element)
    is_muted = not version and attributes.get(_MUTED, "").lower() == "true"
    return ScenarioBox(
        " ".join((element.findtext("Name") or "").split())[:100] or "box",
        identifier(element.findtext("AlgorithmClassIdentifier")),
        list(map(_port, element.findall("Inputs/Input"))),
        list(map(_port, element.findall("Outputs/Output"))),
        _settings(element),
        attributes,
        _place(attributes, _BOX_PLACE),
        _DISABLED in attributes or is_muted,
    )


def _port(element: Element) -> Port:
    words = identifier(element.findtext("TypeIdentifier"))
    kind = OpenViBEStream.kind_of(int(words.replace(" ", ""), 16))
    name = " ".join((element.findtext("Name") or "").split())[:60]
    return Port(name, kind, identifier(element.findtext("Identifier")))


def _settings(element: Element) -> list[tuple[str, str]]:
    return [
        (
            (tag.findtext("Name") or "").strip(),
            tag.findtext("Value", tag.findtext("DefaultValue", "")).strip(),
        )
        for tag in element.findall("Settings/Setting")
    ]


def _attributes(element: Element) -> dict[str, str]:
    found = element.findall("Attributes/Attribute")
    return {
        identifier(tag.findtext("Identifier")): (tag.findtext("Value") or "").strip()
        for tag in found
    }


def _place(attributes: dict[str, str], keys: tuple[str, str]) -> Place:
    try:
        x, y = (float(attributes.get(key, 0)) for key in keys)
    except ValueError:
        return 0, 0
    return (x, y) if math.isfinite(x + y) and abs(x) + abs(y) < 1e6 else (0, 0)


def _plain(markup: str) -> str:
    tags = r"</?(?:b|i|u|s|tt|big|small|sub|sup|span|markup)\b[^<>]*>"
    return html.unescape(re.sub(tags, "", markup[:10_000])).strip()
