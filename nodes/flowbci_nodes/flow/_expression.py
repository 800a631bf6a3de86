"""Arithmetic that a graph file may ask for. It is interpreted here, and never given to eval."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from flowbci import Array, SettingError

Term: TypeAlias = Callable[[Mapping[str, Array]], Any]

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    # These are 1 or 0, and keep a NaN.
    ast.Gt: lambda a, b: np.heaviside(a - b, 0),
    ast.GtE: lambda a, b: np.heaviside(a - b, 1),
    ast.Lt: lambda a, b: np.heaviside(b - a, 0),
    ast.LtE: lambda a, b: np.heaviside(b - a, 1),
}
_UNARY = ("abs", "sign", "sqrt", "exp", "log", "log10", "sin", "cos", "tanh")
_FUNCTIONS: dict[str, tuple[Any, int]] = {name: (getattr(np, name), 1) for name in _UNARY} | {
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
}
SYNTAX = f"numbers, pi, + - * / ** % < <= > >=, and {', '.join(_FUNCTIONS)}"


def compile_formula(text: str, variables: Collection[str]) -> Callable[..., Array]:
    """A function of the variables, by name. Where the result is not finite it is NaN."""
    try:
        term = _term(_parse(text), variables)
    except SettingError:
        raise
    except (SyntaxError, OverflowError, RecursionError, MemoryError, ValueError):
        raise SettingError("formula", f"the formula cannot be read. Use {SYNTAX}.") from None

    def evaluate(**values: Array) -> Array:
        with np.errstate(all="ignore"):
            result = np.broadcast_to(term(values), values["x"].shape)
        return np.where(np.isfinite(result), result, np.nan)

    return evaluate


def scale_of(text: str, scales: Mapping[str, str]) -> tuple[str, str]:
    """The scale of a valid formula's result, and any part of it that divides by a logarithm.

    `scales` has the scale of each input.
    """
    mistakes = []

    def scale(node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return scales.get(name, "constant")
            case ast.UnaryOp(_, operand):
                return scale(operand)
            case ast.BinOp(left, op, right):
                both = scale(left), scale(right)
                if isinstance(op, ast.Div) and both[1] == "log":
                    mistakes.append(ast.unparse(node))
                    return ""
                found = set(both) - {"constant"} or {"constant"}
                is_sum = isinstance(op, ast.Add | ast.Sub)
                is_multiple = isinstance(op, ast.Mult | ast.Div) and "constant" in both
                is_kept = is_sum or is_multiple or "log" not in found
                return found.pop() if len(found) == 1 and is_kept else ""
            case ast.Call(ast.Name(name), given):
                found = set(map(scale, given)) - {"constant"} or {"constant"}
                if found == {"constant"} or name in ("abs", "min", "max", "clip"):
                    return found.pop() if len(found) == 1 else ""
                return {"exp": "linear", "log": "log", "log10": "log"}.get(name, "")
            case ast.Compare(left, _, [right]):
                scale(left), scale(right)
                return ""
        return "constant"

    result = scale(_parse(text))
    return "" if result == "constant" else result, next(iter(mistakes), "")


def _parse(text: str) -> ast.expr:
    return ast.parse(text.strip().replace("^", "**"), mode="eval").body


def _term(node: ast.expr, variables: Collection[str]) -> Term:
    match node:
        case ast.Constant(int() | float() as number):
            constant = float(number)
            return lambda values: constant
        case ast.Name("pi"):
            return lambda values: np.pi
        case ast.Name(name) if name in variables:
            return lambda values: values[name]
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            function, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(name), given, []) if _FUNCTIONS.get(name, (0, -1))[1] == len(given):
            function, operands = _FUNCTIONS[name][0], given
        case _:
            allowed = f"the linked inputs ({', '.join(variables)}), {SYNTAX}"
            raise SettingError("formula", f"'{ast.unparse(node)}' is not allowed. Use {allowed}.")
    terms = [_term(operand, variables) for operand in operands]
    return lambda values: function(*(term(values) for term in terms))
