"""Convergence, by one norm in which every step shrinks the error.

Hypothesis: the curves are continuous and the execution is exact.

*With no memory.* Let ``X`` be a 1-cycle, with the output ``Z``. One exists wherever
``F(z) c S(T(z)) - z`` changes sign. The error ``e = x - X`` obeys exactly ``e <- M(z) e``, with

    M(z) = E(T(z)) + g(z) c,    g(z) = (q(z) - q(Z)) / (z - Z),    q(z) = E(T(z)) X + inflow(z).

So ``g(z)`` is the mean of ``q'`` from ``Z`` to ``z``, and ``M`` depends on the one number ``z``. If
``|M(z)| <= rate < 1`` in one norm, for all the outputs in which orbits end, the cycle is stable and
attracts them all. If it holds for every output there is, the rate is global.

*Under a titration.* If every Jacobian on the convex hull of the last layer has a norm below 1, any
two orbits approach each other. The limits make the loop map a compact convex set into itself, so
it has a fixed point, which all orbits then approach.
"""

from itertools import product
from typing import Any

import numpy as np

from verification.cells.layers import Layer
from verification.cells.loop import Loop
from verification.cells.norms import common_norm
from verification.cells.plant import Pulse
from verification.cells.states import Moves, per_cell
from verification.cells.titration import Titrated
from verification.intervals import arrays as ar
from verification.intervals import stacks
from verification.intervals.arrays import Array, Intervals, Mask
from verification.modes.flow import Index

RATE = 0.99999
_CORE = 2
_SAMPLES = 24
_ONE_PATIENT = (24, 128, 768)


class Lyapunov:
    """A goal for `trap`. It keeps the evidence for each cell that it proves."""

    def __init__(self, loop: Loop, slabs: int) -> None:
        self._loop, self._slabs = loop, slabs
        self.evidence: list[Any] = [None] * loop.size
        self.rates = np.full(loop.size, np.nan)
        self._factors: Array | None = None
        """The best norm so far for each cell, from which the next search starts."""
        self.cycle = Intervals(np.full(loop.size, np.nan), np.full(loop.size, np.nan))

    def __call__(self, layer: Layer, moves: Moves, due: Mask) -> Mask:
        loop, cells = self._loop, np.flatnonzero(due)
        outputs = per_cell(layer.nodes.cell, layer.nodes.z, loop.size).padded(1e-9)[cells]
        if isinstance(loop.controller, Titrated):
            edges = _spaced(loop.floored(outputs), 1 + self._slabs // 4)
            box = per_cell(layer.nodes.cell, layer.nodes.x, loop.size)[cells]
            self._decide(cells, edges, *_titrated(loop, loop.controller, cells, edges, box))
        else:
            self._memoryless(cells, outputs, everywhere=False)
        return np.array([found is not None for found in self.evidence])

    def globally(self) -> Mask:
        """Try for every output, with no cover. This gives the rates."""
        self._memoryless(self._loop.plant.cells, self._loop.outputs, everywhere=True)
        return np.isfinite(self.rates)

    def _memoryless(self, cells: Index, outputs: Intervals, *, everywhere: bool) -> None:
        """A single patient gets finer slabs where only their width is in the way."""
        loop = self._loop
        if (new := ~self.cycle.finite[cells]).any():
            found = _bracket(loop, cells[new], loop.floored(outputs[new].padded(0.01)))
            self.cycle.lo[cells[new]], self.cycle.hi[cells[new]] = found.lo, found.hi
        for slabs in (self._slabs,) if loop.plant.form.patients.shape[1] else _ONE_PATIENT:
            edges = _edges(self.cycle[cells], outputs, slabs, everywhere)
            decay, column = _secants(
                loop, cells, edges := np.maximum(edges, loop.laws.lowest_output)
            )
            rows = loop.plant.form.c[cells, None].spread_to(column.shape)
            if not self._decide(cells, edges, decay, column, rows, everywhere=everywhere):
                return

    def _decide(
        self,
        cells: Index,
        edges: Array,
        base: Intervals,
        column: Intervals,
        row: Intervals,
        *,
        everywhere: bool = False,
    ) -> bool:
        """Look for a norm in which each ``base + column row`` contracts, and verify it.

        Return whether one that is still open came close.
        """
        whole = base + column[..., :, None] * row[..., None, :]
        scale = np.sqrt((row.mag.max(1) + 1e-3) / _floor(column.mag.mean(1)))
        factor = np.nan_to_num(scale, nan=1.0)[:, :, None] * np.eye(base.shape[-1])
        open_, samples = whole.finite.all((1, 2, 3)), _samples(base, column, row)
        open_[open_] = np.abs(np.linalg.eigvals(samples[open_])).max((1, 2)) < 1
        if (known := self._factors) is None:
            known = self._factors = np.full((self._loop.size, *factor.shape[1:]), np.nan)
        for enough in (0.0,) if everywhere else (np.inf, 0.0):
            if not open_.any():
                return False
            if not enough:
                factor = np.where(np.isnan(known[cells]), factor, known[cells])
            factor[open_], gain = common_norm(samples[open_], factor[open_], enough)
            if not (enough or everywhere):
                known[cells[open_]] = factor[open_]
            tried = np.flatnonzero(open_)[gain < 1]
            norm = Intervals(factor[tried, None])
            inverse = stacks.inverse(norm)
            across = (norm @ column[tried, :, :, None]) * (row[tried, :, None, :] @ inverse)
            g = ar.tighter(norm @ base[tried] @ inverse + across, norm @ whole[tried] @ inverse)
            rate = np.full(len(tried), RATE)
            good = stacks.norm_below(g, rate[:, None] - 1e-7).all(1)
            for halving in range(1, 13 * (everywhere and good.any())):
                lower = rate - 2.0**-halving
                rate = np.where(stacks.norm_below(g, lower[:, None] - 1e-7).all(1), lower, rate)
            for k, proved in zip(tried[good], rate[good].tolist(), strict=True):
                inner = [x if np.isfinite(x) else None for x in edges[k].tolist()]
                self.evidence[cells[k]] = {
                    "edges": inner,
                    "norm": factor[k].tolist(),
                    "rate": proved,
                }
                self.rates[cells[k]] = proved if everywhere else np.nan
            open_[tried[good]] = False
        return bool(open_.any() and gain.min() < 1.03)


def _edges(core: Intervals, outputs: Intervals, slabs: int, everywhere: bool) -> Array:
    """Return slabs that widen away from the cycle, as many on each side."""
    outputs, steps = (outputs | core).padded(1e-6), (np.arange(1, slabs + 1) / slabs) ** 1.5
    if everywhere:
        steps = np.concatenate([steps, np.geomspace(1.1, 1e4, 8 + slabs // 4), [np.inf]])
        outputs = core + Intervals(-outputs.mag, outputs.mag)
    left = core.lo[:, None] - (core.lo - outputs.lo)[:, None] * steps[::-1]
    right = core.hi[:, None] + (outputs.hi - core.hi)[:, None] * steps
    return np.hstack([left, _spaced(core, _CORE), right])


def _floor(sizes: Array) -> Array:
    return np.maximum(sizes, 1e-3 * sizes.max(1, keepdims=True) + 1e-12)


def _spaced(whole: Intervals, count: int) -> Array:
    return np.linspace(whole.lo, whole.hi, count + 1, axis=1)


def _samples(base: Intervals, column: Intervals, row: Intervals) -> Array:
    """Members of some of the enclosures, each at a fixed choice of corners."""
    slab = np.linspace(0, base.shape[1] - 1, _SAMPLES).round().astype(int)
    slab = (
        np.tile(slab, 2)
        if base.shape[1] < 100
        else np.linspace(0, base.shape[1] - 1, 200).round().astype(int)
    )
    random = np.random.default_rng(0)
    a, g, c = (
        np.where(
            random.random((len(slab), *part.shape[2:])) < 0.5, part.lo[:, slab], part.hi[:, slab]
        )
        for part in (base, column, row)
    )
    return np.asarray(a + g[..., :, None] * c[..., None, :])


def _laws(loop: Loop, cells: Index, z: Intervals) -> tuple[Index, Pulse, list[Intervals]]:
    """Flatten the outputs; return their cells, their pulses, and the laws with their slopes."""
    cell = np.repeat(cells, z.shape[1])
    dose, wait, *slopes = loop.reader.smooth(cell, Intervals(z.lo.ravel(), z.hi.ravel()))
    dose = ar.tighter(dose, Intervals(*loop.laws.dose.endpoints))
    wait = ar.tighter(wait, Intervals(*loop.laws.interval.endpoints))
    return cell, loop.plant.pulse(cell, wait), [dose, *slopes]


def _by_cell(values: Intervals, cells: Index) -> Intervals:
    shape = (len(cells), -1, *values.shape[1:])
    return Intervals(values.lo.reshape(shape), values.hi.reshape(shape))


def _bracket(loop: Loop, cells: Index, outputs: Intervals) -> Intervals:
    """Return outputs between which each patient has a 1-cycle, or NaN."""
    every, found = np.arange(len(cells)), Intervals(np.full(len(cells), np.nan))
    for _ in range(4):
        z = _spaced(outputs, 32)
        cell, pulse, (dose, *_) = _laws(loop, cells, Intervals(z))
        steady = stacks.dot(loop.plant.form.c[cell], loop.plant.steady(cell, pulse)) * dose
        steady = _by_cell(steady, cells).padded(1e-9)
        above, below = steady.hi < z, steady.lo > z
        right = above.argmax(1)
        below &= np.arange(z.shape[1]) < right[:, None]
        left = z.shape[1] - 1 - below[:, ::-1].argmax(1)
        good = above.any(1) & below.any(1)
        outputs = found = ar.where(good, Intervals(z[every, left], z[every, right]), found)
        if not (good & (right - left < 8)).any():
            break
    return found


def _secants(loop: Loop, cells: Index, edges: Array) -> tuple[Intervals, Intervals]:
    """Enclose ``E`` and ``g`` on each slab. The middle slabs hold the cycle's output."""
    plant, side = loop.plant, (edges.shape[1] - 1 - _CORE) // 2
    cell, pulse, (dose, by_dose, by_wait) = _laws(
        loop, cells, Intervals(edges[:, :-1], edges[:, 1:])
    )
    steady, core = plant.steady(cell, pulse), slice(side, side + _CORE)

    def on_core(values: Intervals) -> Intervals:
        part = _by_cell(values, cells)[:, core]
        return Intervals(part.lo.min(1), part.hi.max(1))

    rows = np.repeat(np.arange(len(cells)), edges.shape[1] - 1)
    cycle, drift = (
        on_core(v * dose[:, None])[rows] for v in (steady, plant.drift(cell, pulse, steady))
    )
    given = pulse.inflow * dose[:, None]
    moving = plant.flow.apply(pulse.decay, drift) + plant.flow.apply(
        plant.form.generator[cell], given
    )
    slope = moving * by_wait[:, None] + pulse.inflow * by_dose[:, None]
    rise = plant.flow.apply(pulse.decay - stacks.identity(plant.order), cycle) + given
    middle, slope, rise = on_core(slope)[:, None], _by_cell(slope, cells), _by_cell(rise, cells)
    width = (Intervals(edges[:, side + _CORE]) - edges[:, side]).hi[:, None, None]
    outwards = np.arange(side - 1, -1, -1), np.arange(side + _CORE, 2 * side + _CORE)
    left = _means(middle, width, slope[:, outwards[0]], -rise[:, outwards[0]], -edges[:, side::-1])
    right = _means(
        middle, width, slope[:, outwards[1]], rise[:, outwards[1]], edges[:, -side - 1 :]
    )
    inner = middle.spread_to((len(cells), _CORE, plant.order))
    return _by_cell(pulse.decay, cells), ar.join([left[:, ::-1], inner, right], 1)


def _means(
    core: Intervals, width: Array, slopes: Intervals, rises: Intervals, edges: Array
) -> Intervals:
    """Enclose the mean slope from a point of the core to each slab on one side of it.

    It is a ratio of linear functions of the lengths taken in the core and in the last slab, so
    its extremes lie at their ends. It is also the rise of ``q`` over the distance, which serves
    where the slab has no end or the slope no bound.
    """
    far = ar.maximum(Intervals(edges[:, 1:, None]) - edges[:, :1, None], 0.0)
    parts = slopes * (Intervals(edges[:, 1:, None]) - edges[:, :-1, None])
    share = (parts.shape[1] + 1) * 2.0**-52
    total = Intervals(
        parts.lo.cumsum(1) - np.abs(parts.lo).cumsum(1) * share,
        parts.hi.cumsum(1) + np.abs(parts.hi).cumsum(1) * share,
    )
    at_edge = total / far | (total + core * width) / (far + width)
    found = ar.join([core | slopes[:, :1], at_edge[:, :-1] | at_edge[:, 1:]], 1)
    near = np.concatenate([np.zeros_like(far.lo[:, :1]), far.lo[:, :-1]], 1)
    furthest = np.where(np.isinf(edges[:, 1:, None]), np.inf, (far + width).hi)
    return ar.tighter(found, rises / Intervals(near, furthest))


def _titrated(
    loop: Loop, own: Titrated, cells: Index, edges: Array, box: Intervals
) -> tuple[Intervals, Intervals, Intervals]:
    """Enclose the Jacobians in ``(e, u)``, on each slab, with a limit in force and without."""
    rule, n = loop.laws.loop.problem.titration, loop.plant.order
    assert rule
    rows = np.repeat(np.arange(len(cells)), edges.shape[1] - 1)
    cell, u, d = cells[rows], box[rows, -2], box[rows, -1]
    z = Intervals(edges[:, :-1].ravel(), edges[:, 1:].ravel())
    factor, change, by_factor, by_change = loop.reader.smooth(cell, z)
    by_output = u * by_factor + own.table.gain[cell] * by_change
    free = ar.join([loop.plant.form.c[cell] * by_output[:, None], (factor + by_output)[:, None]], 1)
    asked, (lo, hi) = d * factor + change, rule.limits
    inside, outside = (
        (lo < asked.lo) & (asked.hi < hi),
        (asked.hi < lo) | (asked.lo > hi) | (lo == hi),
    )
    cases = ar.where(outside[:, None], 0.0, free), ar.where(inside[:, None], free, 0.0)
    decay, shares = own.table.powers[-1, cell], own.table.shares[cell]
    first, last = loop.plant.single[cell, :1] & (np.arange(n) == 0), np.arange(n + 1) == n
    found = []
    # The Jacobian is linear in the slowest mode's decay and in its share, so their ends suffice.
    for a, s, case in product((decay.lo, decay.hi), (shares.lo, shares.hi), cases):
        flow = ar.where(first[:, :, None] & first[:, None, :], a, decay)
        lag = stacks.apply(flow, ar.where(first, s, shares))
        top = ar.join([flow, lag[:, :, None]], 2)
        base = ar.join([top, Intervals(np.zeros((len(rows), 1, n + 1)))], 1)
        found.append((base, ar.where(last, 1.0, -base[:, :, n]), case))
    bases, columns, laws = ([_by_cell(x, cells) for x in part] for part in zip(*found, strict=True))
    return ar.join(bases, 1), ar.join(columns, 1), ar.join(laws, 1)
