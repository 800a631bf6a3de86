"""Writes nodes.md from the nodes' declarations. Run it with `make docs`."""

import itertools
from pathlib import Path

import flowbci

PAGE = Path(__file__).with_name("nodes.md")


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *([f"`{row[0]}`", *row[1:]] for row in rows)]
    return "\n".join("| " + " | ".join(line).replace("*", r"\*") + " |" for line in lines)


def page():
    types = flowbci.Catalogue().values()
    built_in = [own for own in types if own.node_class.__module__.startswith("flowbci_nodes")]
    parts = [
        "# Node reference",
        "`make docs` writes this page from the nodes' declarations. "
        "`flowbci nodes TYPE` prints one entry.",
    ]
    for category, members in itertools.groupby(built_in, lambda own: own.category):
        parts.append(f"## {category}")
        for found in members:
            parts += [f"### {found.name}", found.summary, found.details]
            parts.append(table(["Port", "Kind", "Type", "Meaning"], found.port_rows()))
            if found.settings:
                heading = ["Setting", "Default", "Allowed", "Meaning"]
                parts.append(table(heading, found.setting_rows()))
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
