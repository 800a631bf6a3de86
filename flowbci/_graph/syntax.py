"""The text of a graph file: checking its form, and writing it the same way every time."""

from __future__ import annotations

import json
import os
from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
)

from flowbci._errors import InputError, Problem, Remedy, suggest
from flowbci._node.translation import check_translations

FORMAT_VERSION = 1
MOST_BYTES = 2**24
MOST_NESTING = 32
_LINE_WIDTH = 100
_Position = tuple[StrictInt | StrictFloat, StrictInt | StrictFloat]
_Output = Annotated[str, Field(description="An output: node.port.")]
_Input = Annotated[
    str, Field(description="An input: node.port, or node.port[2] to put its links in order.")
]


class _NodeForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    type: str
    params: dict[str, Any] = {}
    position: _Position | None = None
    bypassed: StrictBool = False


class _NoteForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    text: str
    position: _Position


class GraphForm(BaseModel):
    """A flowbci graph: typed nodes and the links between their ports."""

    model_config = ConfigDict(extra="forbid", title="flowbci graph")

    schema_: Annotated[str | None, Field(alias="$schema")] = None
    flowbci: Literal[1]
    name: str = ""
    description: str = ""
    variables: dict[str, Any] = {}
    inputs: dict[str, list[_Input]] = {}
    outputs: dict[str, _Output] = {}
    nodes: dict[str, _NodeForm]
    links: list[tuple[_Output, _Input]] = []
    notes: list[_NoteForm] = []
    translations: Annotated[dict[str, str], AfterValidator(check_translations)] = {}
    groups: dict[str, dict[str, Any]] = {}


def parse(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            name = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: the name '{name}' is given twice. Rename or remove one.")
        return members

    if not text.strip():
        raise InputError(
            f"{source} is empty.", remedy=Remedy("{} lists graphs to start from.", "graphs")
        )
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        shown_from = max(0, error.colno - 60)
        line = text.split("\n")[error.lineno - 1][shown_from : error.colno + 30].rstrip()
        pointer = " " * (error.colno - 1 - shown_from) + "^"
        raise InputError(
            f"{source} is not valid JSON. Line {error.lineno}, column {error.colno}: {error.msg}."
            f"\n  {line.expandtabs(1)}\n  {pointer}\n{_json_advice(text, error.pos)}"
        ) from None
    except RecursionError:
        raise InputError(f"{source} is nested more than {MOST_NESTING} deep.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source} holds a number with thousands of digits.") from None


def _json_advice(text: str, position: int) -> str:
    before, after = text[:position].rstrip(), text[position:].lstrip()
    if not after:
        return "The file ends too early: close its brackets, or restore the rest of it."
    if after.startswith(("//", "/*", "#")):
        return 'JSON has no comments: remove it, or put the text in "description".'
    if not before:
        return "Remove whatever stands before the first {."
    if after.startswith(("'", "“", "”")):
        return 'Use straight double quotes: "like this".'
    if (before.endswith(",") and after[0] in "]}") or after[1:].lstrip()[:1] in ("]", "}"):
        return "Remove the comma after the last item."
    return "Look for a missing comma, quote or bracket at or just before this place."


def check_outline(content: Any, source: str) -> None:
    if not isinstance(content, dict) or "flowbci" not in content:
        raise InputError(f'{source} is not a flowbci graph, which begins with {{"flowbci": 1, ...')
    version = content["flowbci"]
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has graph format {version}, and this flowbci reads up to "
            f"{FORMAT_VERSION}. Upgrade flowbci."
        )
    level: list[Any] = [content]
    for _ in range(MOST_NESTING):
        groups = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise InputError(f"{source} is nested more than {MOST_NESTING} deep.")


def form_problem(detail: dict[str, Any]) -> Problem:
    place = detail["loc"]
    if place[0] == "links" and len(place) > 1:
        return Problem(f'link {place[1] + 1} should be a pair: ["source.signal", "band.signal"].')
    if place[0] == "notes" and len(place) > 1:
        return Problem(f'note {place[1] + 1} should be {{"text": "...", "position": [0, 0]}}.')
    node, place = (place[1], place[2:]) if place[0] == "nodes" and len(place) > 1 else (None, place)
    if not place:
        return Problem('a node should be written as {"type": "Butterworth", ...}.', node)
    key = str(place[0])
    if detail["type"] == "extra_forbidden":
        keys = _NodeForm.model_fields if node else list(GraphForm.model_fields)[1:]
        where = ' Settings go inside "params".' if node else ""
        return Problem(f"this key is unknown. {suggest(key, keys, 'keys')}{where}", node, key)
    if key == "position":
        return Problem("it should be two numbers, such as [240, 0].", node, key)
    if detail["type"] == "missing":
        return Problem("this key is required.", node, key)
    reason = detail["msg"].replace("Input should", "it should").removeprefix("Value error, ")
    return Problem(f"{reason}.", node, key)


def as_text(value: Any, depth: int = 0, taken: int = 0) -> str:
    """JSON in which the top two levels, and whatever is too long for its line, are spread out."""
    flat = json.dumps(value, ensure_ascii=False, default=os.fspath)
    fits = depth >= 2 and taken + len(flat) < _LINE_WIDTH
    if fits or not value or not isinstance(value, dict | list):
        return flat
    indent = "  " * (depth + 1)
    if isinstance(value, dict):
        heads = [f"{indent}{json.dumps(key, ensure_ascii=False)}: " for key in value]
        items = list(value.values())
    else:
        heads, items = [indent] * len(value), value
    lines = (h + as_text(item, depth + 1, len(h)) for h, item in zip(heads, items, strict=True))
    return flat[0] + "\n" + ",\n".join(lines) + "\n" + indent[2:] + flat[-1]
