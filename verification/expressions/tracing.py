"""Turn a Python callable into a graph, by calling it on a symbol that records what is done."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from verification.errors import InputError, TraceError
from verification.expressions.floats import nominal_values, scalar_function
from verification.expressions.graph import ONE, Node, X, const, node, walk
from verification.expressions.program import Program

ADVICE = (
    "Write it with + - * / ** and NumPy's exp, log, sqrt, tanh, abs, minimum, maximum, clip and "
    "interp: np.exp(y) for math.exp(y), and np.clip, np.minimum or np.maximum for an `if`, "
    "`min` or `max`. A proof needs a continuous curve, so replace a jump by a steep np.interp ramp."
)
_MAX_INTEGER_POWER = 2**20
_PROBES = (0.0, 1e-9, 1e-4, 0.03, 0.4, 1.0, 2.7, 7.3, 19.0, 83.0, 1.1e3, 1e6, 1e9)
_REFUSALS: ContextVar[list[str] | None] = ContextVar("refusals", default=None)


def _refuse(what: str) -> NoReturn:
    # Recorded as well as raised, because the callable may catch the error and take another path.
    if (refusals := _REFUSALS.get()) is not None:
        refusals.append(what)
        raise TraceError(what)
    raise TraceError(
        f"An uncertain parameter has no single value, but the code {what}. Pass it to "
        "compartment_plant, to ImpulsivePlant((A, B, C)) or to a measurement curve, or use "
        "its .nominal value."
    )


def as_node(value: Any) -> Node:
    """Return the graph of a symbol or of a plain number."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and not hasattr(value, "unit"):
        value = value.item()
    if isinstance(value, Symbol):
        return value._node
    if not isinstance(value, numbers.Real):
        _refuse(f"uses a value of type {type(value).__name__} where one real number is needed")
    if not math.isfinite(value):
        _refuse(f"uses the number {value}, which is not finite")
    return const(float(value))


def _power(base: Node, exponent: Node) -> Node:
    whole = exponent.op == "const" and exponent.value.is_integer()
    if whole and abs(exponent.value) <= _MAX_INTEGER_POWER:
        return base if exponent is ONE else node("powi", base, value=int(exponent.value))
    return node("pow", base, exponent)


def _basic(op: str) -> Callable[..., Node]:
    return lambda *args: node(op, *args)


_UFUNCS: dict[str, Callable[..., Node]] = {
    "add": _basic("add"),
    "subtract": _basic("sub"),
    "multiply": _basic("mul"),
    "divide": _basic("div"),
    "negative": _basic("neg"),
    "positive": lambda a: a,
    "exp": _basic("exp"),
    "log": _basic("log"),
    "tanh": _basic("tanh"),
    "absolute": _basic("abs"),
    "fabs": _basic("abs"),
    "power": _power,
    "float_power": _power,
    "square": lambda a: _power(a, const(2)),
    "sqrt": lambda a: _power(a, const(0.5)),
    "reciprocal": lambda a: ONE / a,
    "exp2": lambda a: _power(const(2), a),
    "expm1": lambda a: node("exp", a) - ONE,
    "log1p": lambda a: node("log", ONE + a),
    "log2": lambda a: node("log", a) / node("log", const(2)),
    "log10": lambda a: node("log", a) / node("log", const(10)),
    "expit": lambda a: ONE / (ONE + node("exp", -a)),
}


def _apply(name: str, *values: Any) -> Symbol:
    if name in ("minimum", "maximum"):
        idle = math.inf if name == "minimum" else -math.inf
        args = [as_node(v) for v in values if not (isinstance(v, float) and v == idle)]
        return Symbol(node(name[:3], *args) if len(args) == 2 else args[0])
    if name not in _UFUNCS:
        _refuse(f"calls np.{name}")
    return Symbol(_UFUNCS[name](*map(as_node, values)))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lo, hi = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = a if lo is None else _apply("maximum", a, lo)
    return a if hi is None else _apply("minimum", a, hi)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    total: Any = Symbol(as_node(fp[0]))
    for (x0, f0), (x1, f1) in pairwise(zip(xp, fp, strict=True)):
        if not x0 < x1:
            _refuse("calls np.interp with points that do not increase")
        rise, run = _apply("subtract", f1, f0), _apply("subtract", x1, x0)
        total = total + rise / run * (_clip(x, x0, x1) - x0)
    return total


def _operator(name: str, *, swap: bool = False) -> Callable[..., Symbol]:
    return lambda *values: _apply(name, *(values[::-1] if swap else values))


def _refusal(what: str) -> Callable[..., Any]:
    return lambda *args, **kwargs: _refuse(what)


class Symbol:
    """Stands for a number, and records the arithmetic done on it."""

    def __init__(self, graph: Node) -> None:
        self._node = graph

    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swap=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", swap=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", swap=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", swap=True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = _refusal(
        "compares or branches on the value"
    )
    __float__ = __int__ = __round__ = _refusal(
        "converts the value to a plain number, as `math` functions, `float` and `round` do"
    )

    def __hash__(self) -> int:
        # A lookup would miss without a comparison, and silently take its default.
        if _REFUSALS.get() is not None and X in walk([self._node]):
            _refuse("uses the value as a key of a dict, a set or a cache")
        return object.__hash__(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            _refuse(f"calls np.{ufunc.__name__} with options")
        return _apply(ufunc.__name__, *values)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.clip:
            return _clip(*args, **options)
        if function is np.interp:
            return _interp(*args, **options)
        _refuse(f"calls np.{function.__name__}")


def trace(function: Callable[[Any], Any]) -> Node:
    """Return the graph of a function of one number, or raise `TraceError` with what it did."""
    graph = _record(function)
    _compare(function, graph)
    if _record(function) is not graph:
        raise TraceError("gives another formula each time that it is called")
    return graph


def _record(function: Callable[[Any], Any]) -> Node:
    refusals: list[str] = []
    token = _REFUSALS.set(refusals)
    try:
        graph = as_node(function(Symbol(X)))
    except Exception as error:
        if not refusals and isinstance(error, InputError):
            raise
        refusals.append(f"fails on a symbol with {type(error).__name__}: {error}")
    finally:
        _REFUSALS.reset(token)
    if refusals:
        raise TraceError(refusals[0])
    return graph


def _compare(function: Callable[[Any], Any], graph: Node) -> None:
    """Catch a callable that is not a pure formula: one with state, noise or a type test."""
    formula = scalar_function(Program([graph]), ["x"])
    pairs = []
    for x in _PROBES:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                value = as_node(function(x))
        except (ArithmeticError, TypeError, ValueError):
            continue
        if X in walk([value]):
            raise InputError(
                f"The curve {getattr(function, '__name__', type(function).__name__)} remembers an "
                "earlier argument, but a controller has no memory and a measurement is static. "
                "Make it a function of its argument alone."
            )
        pairs.append((x, nominal_values([value])[0], formula(x)[0]))
    size = float(np.median([abs(direct) for _, direct, _ in pairs])) if pairs else 0.0
    for x, direct, traced in pairs:
        if abs(direct - traced) > 1e-6 * max(abs(direct), size):
            raise TraceError(
                f"gives {direct:g} at {x:g}, but the formula it traced gives {traced:g}"
            )
