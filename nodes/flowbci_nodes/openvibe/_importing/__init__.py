"""Turning a scenario into a graph. `flowbci.import_scenario` finds this by its entry point."""

from flowbci_nodes.openvibe._importing.importer import convert
from flowbci_nodes.openvibe._importing.mapping import BOXES

__all__ = ["BOXES", "convert"]
