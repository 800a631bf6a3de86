"""Rules for the source that no linter knows."""

import ast
import functools
import re
from pathlib import Path

import pytest
import typer

import flowbci.labels
from flowbci._cli import app

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = typer.main.get_command(app).commands
FLAGS = {
    flag
    for command in COMMANDS.values()
    for option in command.params
    for flag in option.opts
    if flag.startswith("--")
}
COMMAND_LINE = re.compile(rf"(?<![\w-])({'|'.join(FLAGS)})\b|['`]flowbci ({'|'.join(COMMANDS)})\b")
PREFIXES = {
    value.partition("/")[0] + "/"
    for name, value in vars(flowbci.labels).items()
    if name.isupper() and isinstance(value, str) and "/" in value
} | {"code/", flowbci.labels.BAD}
# A sentence may quote a label. A text with no space in it is a label, or a pattern for labels.
LABEL = re.compile(rf"^\W*({'|'.join(PREFIXES)})\S*$|^{flowbci.labels.REST}$")


def strings(tree):
    """The strings in code, less docstrings and a front end's table of its own controls."""
    if isinstance(tree, ast.Expr) and isinstance(tree.value, ast.Constant):
        return
    if isinstance(tree, ast.Assign) and ast.unparse(tree.targets[0]).endswith("CONTROLS"):
        return
    if isinstance(tree, ast.Constant) and isinstance(tree.value, str):
        yield tree
    for child in ast.iter_child_nodes(tree):
        yield from strings(child)


@functools.cache
def source_strings():
    return [
        (path.relative_to(ROOT).as_posix(), string.lineno, string.value)
        for folder in ("flowbci", "nodes", "editor")
        for path in sorted((ROOT / folder).rglob("*.py"))
        for string in strings(ast.parse(path.read_text("utf-8")))
    ]


def places(pattern, allowed):
    return "\n".join(
        f"{path}:{line}: {found[0]}"
        for path, line, text in source_strings()
        if not path.startswith(allowed) and (found := pattern.search(text))
    )


def test_only_the_command_line_names_its_flags_and_commands():
    found = places(COMMAND_LINE, allowed="flowbci/_cli/")
    assert not found, f"give a Remedy, which each front end words for itself:\n{found}"


def test_only_one_module_spells_out_labels():
    found = places(LABEL, allowed="flowbci/labels.py")
    assert not found, f"take these from flowbci.labels:\n{found}"


@pytest.mark.parametrize(
    ("pattern", "code", "is_found"),
    [
        (COMMAND_LINE, 'raise InputError(f"{name} is unknown. Use --rename.")', True),
        (COMMAND_LINE, "warn(\"See 'flowbci info'.\")", True),
        (COMMAND_LINE, '"""A docstring may mention --rename."""', False),
        (LABEL, 'Event(0, f"flash/{button}")', True),
        (LABEL, 'label == "rest"', True),
        (LABEL, 'Param(help="A * matches any text, as in flash/*.")', False),
    ],
    ids=range(6),
)
def test_the_rules_can_fail(pattern, code, is_found):
    assert any(pattern.search(string.value) for string in strings(ast.parse(code))) == is_found
