"""Arithmetic on uncertain parameters, such as ``"-CL / V"``. It is parsed, and never run."""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from impulsive_ctrl._design_file.values import nearest
from impulsive_ctrl._model.uncertain import Uncertain
from verification.errors import InputError

_LONGEST = 200
_WORD = re.compile(r"[^\s+\-*/^(),]+")
_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}


def worked_out(value: Any, key: str, parameters: Mapping[str, Uncertain]) -> Any:
    """Return the value with each formula in it replaced by its number or symbol."""
    if isinstance(value, list | tuple):
        return [worked_out(item, key, parameters) for item in value]
    if not isinstance(value, str):
        return value
    if (formula := value.strip()) in parameters:
        return parameters[formula]
    if "#" in formula:
        raise InputError(
            f"{key} is {value!r:.80}, but a formula cannot hold a comment. Put the # and what "
            "follows it after the closing quote."
        )
    if len(formula) > _LONGEST:
        raise InputError(f"The formula of {key} is over {_LONGEST} characters long. Shorten it.")
    try:
        result = _value(_parsed(formula), parameters)
    except InputError as error:
        raise InputError(f"{key} is {value!r}. {error}") from None
    except (SyntaxError, ValueError):
        raise InputError(
            f"{key} is {value!r}, which is no formula. Use numbers with a decimal point and no "
            "unit, names from [uncertain], + - * / ** and parentheses."
        ) from None
    except ArithmeticError:
        result = math.nan
    if isinstance(result, float) and not math.isfinite(result):
        raise InputError(f"{key} is {value!r}, which has no finite real value. Correct it.")
    return result


def _parsed(formula: str) -> ast.expr:
    """Parse with Python's grammar, but with none of its keywords and no comments.

    Each name is quoted first, so that ``lambda`` is a name like any other, and is kept as written.
    """

    def quoted(found: re.Match[str]) -> str:
        if (word := found[0]).isidentifier():
            return f" {word!r}.name "
        if not re.fullmatch(r"[\d.][\d._a-fA-FoOxX]*", word):
            raise SyntaxError
        return word

    return ast.parse(_WORD.sub(quoted, formula).replace("^", "**").strip(), mode="eval").body


def _value(node: ast.expr, parameters: Mapping[str, Uncertain]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Attribute(value=ast.Constant(value=str(name))):
            return _parameter(name, parameters)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](_value(operand, parameters))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
            result = _OPERATIONS[type(op)](_value(left, parameters), _value(right, parameters))
            if isinstance(result, complex):
                raise ArithmeticError
            return result
    raise SyntaxError


def _parameter(name: str, parameters: Mapping[str, Uncertain]) -> Uncertain:
    if name in parameters:
        return parameters[name]
    for known, parameter in parameters.items():  # such as the micro sign for a Greek mu
        if unicodedata.normalize("NFKC", known) == unicodedata.normalize("NFKC", name):
            return parameter
    if name in ("True", "False", "None"):
        raise SyntaxError
    close = nearest(name, parameters)
    hint = f"Add {name} = {{ nominal = ..., bounds = [..., ...] }} to it."
    raise InputError(f"[uncertain] has no {name}. {f'Did you mean {close}?' if close else hint}")
