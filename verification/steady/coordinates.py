"""The choice of coordinates, by trying each on a small box. Any choice is sound."""

import math
from itertools import product

import numpy as np
from scipy.linalg import expm, schur
from scipy.sparse.csgraph import connected_components

from verification.errors import NotProvedError
from verification.expressions.graph import node, parameters
from verification.hypothesis import Laws
from verification.intervals.arrays import Array, Intervals
from verification.problem import Realisation
from verification.steady.curves import Value
from verification.steady.forms import join
from verification.steady.periodic import periodic
from verification.steady.plant import Matrices

_GOOD_ENOUGH = 1e-10
_MOST_STATES_TO_CENTRE = 8


def best_coordinates(laws: Laws, fineness: int) -> tuple[Matrices, Array]:
    """Also return how much the relative width of each parameter, then of the period, matters."""
    plant, tried = laws.loop.problem.plant, []
    may_centre = bool(parameters(plant.entries)) and 1 < len(plant.b) <= _MOST_STATES_TO_CENTRE
    period = math.sqrt(laws.interval.lo * laws.interval.hi)
    ends = np.array(
        [*(side.endpoints for side in laws.loop.patients), (period * 0.9, period * 1.1)]
    )
    whole = Intervals(*ends.T)
    radii = whole.wid / 8 * bool(laws.loop.patients) * (1 - np.eye(len(ends) + 1, len(ends), -1))
    boxes = Intervals(whole.mid - radii, whole.mid + radii)
    for basis, centred in product(_bases(plant), (False, True)[: 1 + may_centre]):
        try:
            matrices = Matrices(plant, basis, centred)
        except NotProvedError:
            if centred:
                continue
            raise
        tried.append((_excess(laws, matrices, boxes, fineness), matrices))
        if tried[-1][0][0] < _GOOD_ENOUGH:
            break
    excess, matrices = min(tried, key=lambda pair: pair[0][0])
    weights = (np.sqrt(excess[0]) - np.sqrt(excess[1:])) * boxes.mag[0] / boxes.wid[0]
    return matrices, np.where(np.isfinite(weights), np.maximum(weights, 0.02), 1.0)


def _excess(laws: Laws, matrices: Matrices, boxes: Intervals, fineness: int) -> Array:
    """Return the relative error of the periodic response, on boxes of patients and periods."""
    count, symbols = boxes.shape
    *sides, period = (Value.side(boxes[:, i], i, symbols) for i in range(symbols))
    names = [node("param", value=p) for p in laws.loop.problem.parameters]
    phases = periodic(matrices, dict(zip(names, sides, strict=True)), period, count, fineness)
    states = [phases.start, phases.end, *(step @ phases.start for step in phases.steps[1:4])]
    outputs = join([phases.output @ state for state in states])
    outputs, level = (x.with_symbols(symbols) for x in (outputs, phases.pre_dose))
    error, size = (x.reshape(-1, count).max(0) for x in (outputs.error, outputs.size))
    return np.asarray(np.fmin(error / size + level.error / level.size, np.inf))


def _bases(plant: Realisation) -> list[Array]:
    """Propose coordinates: the plant's own, its modes, and a triangular form, each well scaled."""
    a, b, _ = plant.nominal()
    own = np.diag(_sizes(a, b))
    if len(b) == 1:
        return [own]
    scaled = _in_basis(own, a @ own)
    groups = connected_components(a != 0, connection="strong")[1]
    within = np.eye(len(b))
    for group in set(groups.tolist()):
        block = np.ix_(groups == group, groups == group)
        within[block] = _modes(scaled[block])
    found: list[Array] = [own @ x for x in (_modes(scaled), within) if np.linalg.cond(x) < 1e6]
    found.append(own @ schur(scaled)[1])
    return [own, *(s * _sizes(_in_basis(s, a @ s), _in_basis(s, b)) for s in found)]


def _in_basis(basis: Array, columns: Array) -> Array:
    return np.asarray(np.linalg.solve(basis, columns), dtype=float)


def _modes(a: Array) -> Array:
    poles, vectors = np.linalg.eig(a)
    return np.where(poles.imag < 0, vectors.imag, vectors.real)


def _sizes(a: Array, b: Array) -> Array:
    """Return a power of two near the most that each state reaches after a unit dose."""
    times = 1 / np.maximum(np.abs(np.linalg.eigvals(a)), 1e-100)
    times = np.concatenate([[0.0], times, times * len(b) / 2])
    reached = np.fmax.reduce(np.abs(expm(a * times[:, None, None]) @ b))
    usable = np.isfinite(reached) & (reached > 0)
    fallback = reached[usable].max() if usable.any() else 1.0
    return np.asarray(2.0 ** np.round(np.log2(np.where(usable, reached, fallback))))
