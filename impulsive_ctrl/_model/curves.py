"""Static curves: the measurement, and the dose and interval laws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from impulsive_ctrl._model import validate
from impulsive_ctrl._model.uncertain import Number, coefficient
from verification.errors import InputError, TraceError
from verification.expressions.derivatives import derivative
from verification.expressions.floats import array_function, scalar_function
from verification.expressions.graph import (
    ZERO,
    Node,
    X,
    compose,
    const,
    fix_parameters,
    node,
    parameters,
)
from verification.expressions.program import Program
from verification.expressions.tracing import ADVICE, Symbol, as_node, trace

_OF_THE_PATIENT = ContextVar("of_the_patient", default=False)
"""Whether a measurement is being traced. In it ``hill(0.5)`` must stay as uncertain as ``hill``."""


def _slope(curve: Node) -> list[Node]:
    return [derivative(curve, X)]


class Curve:
    """A function of one number, which takes floats, arrays and symbols."""

    _graph: Node | None
    """The formula in `X`, or None for a callable that could not be traced."""

    def __call__(self, x: Any) -> Any:
        """Evaluate the curve, at the nominal value of any uncertain parameter."""
        if (graph := self._graph) is not None and (
            isinstance(x, Symbol) or (_OF_THE_PATIENT.get() and parameters([graph]))
        ):
            return Symbol(compose(graph, as_node(x)))
        return self._evaluate(x)

    def _evaluate(self, x: Any, *recipe: Any) -> Any:
        validate.refuse_units(x, "The argument of a curve")
        (value,) = array_function(self._program, ["x"], *recipe)(x)
        return float(value) if np.ndim(x) == 0 else np.broadcast_to(value, np.shape(x)).copy()

    def _derivative(self, x: Any) -> Any:
        """The slope, from one side at a kink."""
        return self._evaluate(x, _slope)

    def _sample(self, x: validate.Array) -> validate.Array:
        """The values at points that the loop may never meet: NaN where the curve fails."""
        return np.asarray(self(x))

    def _scalar(self) -> Callable[[float], tuple[float, ...]]:
        """The curve as a fast function from a Python float to a 1-tuple."""
        return scalar_function(self._program, ["x"])

    def _formula(self, role: str) -> Node:
        """The graph, or a `TraceError` that says how to rewrite the callable."""
        assert self._graph is not None, role
        return self._graph

    def _at(self, values: Mapping[str, float]) -> Curve:
        """The curve with the named uncertain parameters fixed."""
        if self._graph is None:
            return self
        (graph,) = fix_parameters([self._graph], values)
        return self if graph is self._graph else _Traced(graph, f"{self!r} at {dict(values)}")

    @cached_property
    def _program(self) -> Program:
        return Program([self._formula("curve")])


@dataclass(frozen=True, eq=False)
class _BuiltIn(Curve):
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._graph is other._graph

    def __hash__(self) -> int:
        return hash(self._graph)

    def _at(self, values: Mapping[str, float]) -> Curve:
        changes: dict[str, Any] = {}
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), Symbol):
                (graph,) = fix_parameters([value._node], values)
                changes[field.name] = graph.value if graph.op == "const" else Symbol(graph)
        return replace(self, **changes) if changes else self

    def _set(self, graph: Node) -> None:
        object.__setattr__(self, "_graph", graph)
        for field in fields(self):
            if not isinstance(value := getattr(self, field.name), Symbol | tuple):
                object.__setattr__(self, field.name, float(value))


@dataclass(frozen=True, eq=False)
class Hill(_BuiltIn):
    """The sigmoid effect ``e0 + emax * z**gamma / (ec50**gamma + z**gamma)``.

    A negative ``z`` has no effect: it gives ``e0``. Each parameter may be `Uncertain`.

    Parameters
    ----------
    e0 : float
        The value at ``z = 0``.
    emax : float
        The largest change from `e0`; negative for a falling curve.
    ec50 : float
        The ``z`` that gives half of that change.
    gamma : float, optional
        The steepness.

    Examples
    --------
    >>> round(ic.Hill(e0=10, emax=-5.17, ec50=9.98)(10), 6)
    7.412412
    """

    e0: Number
    emax: Number
    ec50: Number
    gamma: Number = 1

    def __post_init__(self) -> None:
        ratio = Symbol(node("max", X, ZERO) / coefficient(self.ec50, "ec50", positive=True))
        power = ratio ** Symbol(coefficient(self.gamma, "gamma", positive=True))
        share = node("share", as_node(power))
        self._set(coefficient(self.e0, "e0") + coefficient(self.emax, "emax") * share)


@dataclass(frozen=True, eq=False)
class SaturatedAffine(_BuiltIn):
    """The straight line ``offset + slope * y``, clipped to its limits.

    Parameters
    ----------
    offset, slope : float
        The line: k1 and k2 for the interval, k3 and k4 for the dose.
    limits : (float, float)
        The smallest and the largest value.

    Examples
    --------
    >>> ic.SaturatedAffine(12, -1, (1, 8))([2, 7, 20])
    array([8., 5., 1.])
    """

    offset: Number
    slope: Number
    limits: tuple[float, float]

    def __post_init__(self) -> None:
        lo, hi = validate.bounds(self.limits, "limits", allow_equal=True)
        object.__setattr__(self, "limits", (lo, hi))
        line = coefficient(self.offset, "offset") + coefficient(self.slope, "slope") * X
        self._set(node("min", node("max", line, const(lo)), const(hi)))


class _Traced(Curve):
    def __init__(self, graph: Node, label: str) -> None:
        self._graph, self._label = graph, label

    def __repr__(self) -> str:
        return self._label


class _Opaque(Curve):
    """A callable that could not be traced. It simulates, but nothing can be proved about it."""

    def __init__(self, function: Callable[[float], float], refusal: str) -> None:
        self._graph, self._function, self._refusal = None, function, refusal

    def __repr__(self) -> str:
        return _label(self._function)

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Symbol):
            return self._function(x)  # type: ignore[arg-type]
        if np.ndim(x) == 0:
            return self._one(float(x))[0]
        return np.reshape([self._one(v)[0] for v in np.ravel(x).tolist()], np.shape(x))

    def _one(self, x: float) -> tuple[float]:
        try:
            value = self._function(x)
            validate.refuse_units(value, f"The value of {self!r}")
            return (float(value),)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(
                f"The curve {self!r} fails at {x:g} ({type(error).__name__}: {error}). It must "
                "take one number and return one number, for every value that the loop meets."
            ) from error

    def _derivative(self, x: Any) -> Any:
        step = 6e-6 * np.where(np.equal(x, 0), 1.0, np.abs(x))
        return (self(x + step) - self(x - step)) / (2 * step)

    def _sample(self, x: validate.Array) -> validate.Array:
        values = np.full(len(x), np.nan)
        with np.errstate(all="ignore"):
            for index in np.flatnonzero(~np.isnan(x)):
                try:
                    (values[index],) = self._one(float(x[index]))
                except InputError as error:
                    if error.__cause__ is None:
                        raise
        return values

    def _scalar(self) -> Callable[[float], tuple[float, ...]]:
        return self._one

    def _formula(self, role: str) -> Node:
        raise TraceError(
            f"The {role} can be simulated but not certified, because it {self._refusal}. {ADVICE}"
        )


def _label(function: Any) -> str:
    return str(getattr(function, "__name__", None) or function)


IDENTITY = _Traced(X, "identity")
CurveLike = Callable[[Any], Any] | float


def as_curve(value: Any, role: str, *, of_the_patient: bool = False) -> Curve:
    """Return a curve for a curve, a callable or a constant. A callable is traced now, once."""
    # A user's subclass that overrides the call is no longer the curve that its formula says.
    if isinstance(value, Curve) and type(value).__call__ in (Curve.__call__, _Opaque.__call__):
        return value
    validate.refuse_units(value, f"The {role}")
    if not callable(value):
        return _Traced(coefficient(value, f"The {role}"), repr(value))
    token = _OF_THE_PATIENT.set(of_the_patient)
    try:
        return _Traced(trace(value), _label(value))
    except TraceError as refusal:
        if of_the_patient and any(_meets_a_parameter(value, x) for x in (0.0, 1e-6, 1.0, 1e6)):
            raise TraceError(
                f"The {role} has uncertain parameters, so it must be traced, but it {refusal}. "
                f"{ADVICE}"
            ) from None
        return _Opaque(value, str(refusal))
    finally:
        _OF_THE_PATIENT.reset(token)


def _meets_a_parameter(function: Callable[[float], Any], x: float) -> bool:
    try:
        with np.errstate(all="ignore"):
            return isinstance(function(x), Symbol)
    except (ArithmeticError, TypeError, ValueError) as error:
        return isinstance(error, TraceError)
