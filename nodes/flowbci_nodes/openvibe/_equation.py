"""The arithmetic of Simple DSP and of numeric settings. It is interpreted, and never evaluated."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from flowbci import InputError

Term: TypeAlias = Callable[[Sequence[Any]], Any]

LONGEST_EQUATION = 1000
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\w+|<=|>=|==|!=|<>|&&|\|\||\S")
# From loose to tight.
_LEVELS: list[dict[str, Any]] = [
    dict.fromkeys(("|", "||"), np.logical_or),
    dict.fromkeys(("^", "~"), np.not_equal),  # OpenViBE's exclusive or
    dict.fromkeys(("&", "&&"), np.logical_and),
    {"==": np.equal, "!=": np.not_equal, "<>": np.not_equal},
    {"<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide},
]
_SIGNS = {"-": np.negative, "+": np.positive, "!": np.logical_not}
_NAMES = ("abs", "acos", "asin", "atan", "ceil", "cos", "exp", "floor", "log", "log10", "sin")
_FUNCTIONS = {name: getattr(np, name) for name in (*_NAMES, "sqrt", "tan", "pow")}
_CONSTANTS = {
    "m_pi": math.pi,
    "m_pi_2": math.pi / 2,
    "m_pi_4": math.pi / 4,
    "m_1_pi": 1 / math.pi,
    "m_2_pi": 2 / math.pi,
    "m_2_sqrt": 2 / math.sqrt(math.pi),
    "m_2_sqrtpi": 2 / math.sqrt(math.pi),
    "m_sqrt2": math.sqrt(2),
    "m_sqrt1_2": math.sqrt(0.5),
    "m_e": math.e,
    "m_log2e": math.log2(math.e),
    "m_log10e": math.log10(math.e),
    "m_ln": math.log(2),
    "m_ln2": math.log(2),
    "m_ln10": math.log(10),
}


def compile_equation(text: str, inputs: int, seed: Sequence[int] = ()) -> Term:
    """A function of the inputs' values. `rand` draws along the last axis, which is time."""
    if len(text) > LONGEST_EQUATION:
        raise InputError(f"it is over {LONGEST_EQUATION} characters long.")
    parser = _Parser(text, inputs, seed)
    try:
        term = parser.choice()
    except RecursionError:
        raise InputError(f"'{text[:40]}...' is nested too deeply.") from None
    parser.expect("")
    return np.errstate(all="ignore")(term)


class _Parser:
    def __init__(self, text: str, inputs: int, seed: Sequence[int]) -> None:
        self._text, self._seed = text, seed
        self._tokens = ["", *reversed(_TOKEN.findall(text.lower()))]
        self._variables = dict(zip("abcdefghijklmnop", range(inputs), strict=False))
        self._variables |= {"x": 0} if inputs else {}

    def expect(self, token: str) -> None:
        if (found := self._tokens.pop() if self._tokens else "") != token:
            raise self._error(found)

    def choice(self) -> Term:
        condition = self._binary(0)
        if self._tokens[-1] != "?":
            return condition
        self.expect("?")
        first = self.choice()
        self.expect(":")
        return _apply(np.where, condition, first, self.choice())

    def _binary(self, level: int) -> Term:
        if level == len(_LEVELS):
            return self._operand()
        term = self._binary(level + 1)
        while self._tokens[-1] in _LEVELS[level]:
            term = _apply(_LEVELS[level][self._tokens.pop()], term, self._binary(level + 1))
        return term

    def _operand(self) -> Term:
        token = self._tokens.pop()
        if token in _SIGNS:
            return _apply(_SIGNS[token], self._operand())
        if token in self._variables:
            number = self._variables[token]
            return lambda values: values[number]
        if token in _CONSTANTS or re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", token):
            constant = _CONSTANTS.get(token) or float(token)
            return lambda values: constant
        if token in _FUNCTIONS or (token == "rand" and self._variables):
            self.expect("(")
        elif token != "(":
            raise self._error(token)
        terms = [self.choice()]
        if token == "pow":
            self.expect(",")
            terms.append(self.choice())
        self.expect(")")
        if token == "rand":
            random = np.random.default_rng([*self._seed, len(self._tokens)])
            return lambda values: terms[0](values) * random.random(values[0].T.shape).T
        return _apply(_FUNCTIONS[token], *terms) if token != "(" else terms[0]

    def _error(self, token: str) -> InputError:
        found = f"'{token}' is not expected or not known" if token else "it ends too early"
        return InputError(f"cannot read '{self._text}': {found}.")


def _apply(function: Any, *terms: Term) -> Term:
    if len(terms) == 2:
        left, right = terms
        return lambda values: np.asarray(function(left(values), right(values)), float)
    return lambda values: np.asarray(function(*[term(values) for term in terms]), float)
