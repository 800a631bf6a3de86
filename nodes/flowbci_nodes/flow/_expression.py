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
        term = _term(ast.parse(text.strip().replace("^", "**"), mode="eval").body, variables)
    except SettingError:
        raise
    except (SyntaxError, OverflowError, RecursionError, MemoryError, ValueError):
        raise SettingError("formula", f"the formula cannot be read. Use {SYNTAX}.") from None

    def evaluate(**values: Array) -> Array:
        with np.errstate(all="ignore"):
            result = np.broadcast_to(term(values), values["x"].shape)
        return np.where(np.isfinite(result), result, np.nan)

    return evaluate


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
