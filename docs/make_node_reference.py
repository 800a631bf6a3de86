"""Writes the pages that come from the nodes and the importer. Run it with `make docs`."""

import itertools
from pathlib import Path

import flowbci
from flowbci_nodes.openvibe._importing import BOXES

HERE = Path(__file__).parent


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *([f"`{row[0]}`", *row[1:]] for row in rows)]
    return "\n".join("| " + " | ".join(line).replace("*", r"\*") + " |" for line in lines)


def reference(title, opening, is_openvibe):
    types = [found for found in flowbci.Catalogue().values() if not found.is_alias]
    built_in = [own for own in types if own.node_class.__module__.startswith("flowbci_nodes")]
    chosen = (own for own in built_in if (own.category == "OpenViBE") == is_openvibe)
    parts = [f"# {title}", f"{opening} `flowbci nodes TYPE` prints one entry."]
    for category, members in itertools.groupby(chosen, lambda own: own.category):
        parts.append(f"## {category}")
        for found in members:
            parts += [f"### {found.name}", found.summary, found.details]
            if ports := found.port_rows():
                parts.append(table(["Port", "Kind", "Type", "Meaning"], ports))
            if found.settings:
                heading = ["Setting", "Default", "Allowed", "Meaning"]
                parts.append(table(heading, found.setting_rows()))
    return "\n\n".join(filter(None, parts)) + "\n"


def migration_guide():
    text, heading = (HERE / "openvibe.md").read_text("utf-8"), "| Box | Nodes | Remark |\n"
    rows = [
        f"| {own.box} | {own.nodes} | {own.advice} |\n"
        for own in sorted(BOXES.values(), key=lambda own: own.box.lower())
    ]
    return "".join([text.partition(heading)[0], heading, "|---|---|---|\n", *rows])


def pages():
    imported = "[Imported scenarios](openvibe.md) use these to give OpenViBE's own numbers."
    return {
        HERE / "nodes.md": reference("Node reference", "These are the built-in nodes.", False),
        HERE / "openvibe-nodes.md": reference("Nodes of imported scenarios", imported, True),
        HERE / "openvibe.md": migration_guide(),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
