"""Which of a plan's scripts may run. Only the caller can say so, and never a file."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flowbci._errors import Problem, SettingError
from flowbci._graph.plan import Plan
from flowbci._graph.registry import code_of
from flowbci._graph.settings import ONLY_CHECK
from flowbci._node.script import ScriptFile, not_allowed, read_script


def with_scripts(plan: Plan, allowed: Any) -> Plan:
    """`allowed` is the option `run_scripts`, or `ONLY_CHECK`."""
    given = allowed if isinstance(allowed, Mapping) else {}
    shown = {Path(path).absolute(): text for path, text in given.items()}
    files, problems = {}, []
    for name in plan.parts.scripts:
        path = plan.steps[name].params["script"].absolute()
        try:
            text = shown[path] if path in shown else read_script(path)
        except SettingError:  # the node says so when it is described
            continue
        files[name] = ScriptFile(text, allowed is True or path in shown)
        if not (files[name].is_allowed or allowed is ONLY_CHECK):
            refusal = not_allowed(path)
            problems.append(Problem(refusal.message, name, remedy=refusal.remedy))
    return dataclasses.replace(plan, scripts=files, problems=(*plan.problems, *problems))


def code_at(plan: Plan, name: str) -> str:
    """A digest of the user's own code in a node, by which a model notices that it has changed."""
    if file := plan.scripts.get(name):
        return hashlib.sha256(file.text.encode()).hexdigest()[:16]
    return code_of((plan.steps.get(name) or plan.all_steps[name]).type)
