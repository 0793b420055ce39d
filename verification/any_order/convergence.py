"""Run the criteria for a higher-order plant, and say what each of them found."""

from contextlib import suppress

import numpy as np

from verification.any_order import cycles, shrinking
from verification.any_order.absorbing import absorbing_box
from verification.any_order.basin import cycle_factor, ellipsoid
from verification.any_order.frame import Frame
from verification.any_order.norms import Norm
from verification.evidence import Convergence, Shrinking
from verification.intervals.arithmetic import Undefined
from verification.intervals.matrices import exact, midpoints
from verification.orbits.periodic import Orbit
from verification.problem import Array
from verification.reach.dynamics import Dynamics
from verification.reach.layers import Layer
from verification.results import Criterion, Verdict
from verification.units import amount, span

_SLABS_FOR_BOUNDS = 96
_SLABS_FOR_PROOF = 1536
_SLABS_BEFORE_DOUBT = 96
_BASIN_RATE = 0.99


def bounded(dynamics: Dynamics) -> Shrinking:
    """Shrink the cover for its bounds alone."""
    absorbing, pieces = absorbing_box(dynamics), 1 if dynamics.laws.execution.exact else 2
    layers = shrinking.layers(dynamics, absorbing.box, pieces=pieces, most_slabs=_SLABS_FOR_BOUNDS)
    return Shrinking(absorbing, shrinking.up_to_smallest(layers), pieces)


def converges(frame: Frame) -> Convergence:
    """Decide whether one stable 1-cycle attracts every orbit."""
    dynamics, unit = frame.dynamics, frame.dynamics.laws.loop.problem.units.output
    absorbing = absorbing_box(dynamics)
    found = cycles.one_cycles(dynamics, dynamics.output(absorbing.box))
    if rivals := cycles.rivals(dynamics, found, ()):
        return _refuted(dynamics, rivals, bounded(dynamics), ())
    if found and (squarings := cycles.instability(dynamics, found[0])) is not None:
        z = amount(cycles.pre_dose_output(dynamics, found[0]).mid, unit)
        finding = f"The 1-cycle with the pre-dose output {z} is unstable."
        return Convergence(
            Verdict.REFUTED,
            finding,
            (Criterion("local_stability", Verdict.REFUTED, finding),),
            shrinking=bounded(dynamics),
            rivals=(found[0],),
            squarings=squarings,
        )
    norm, local = None, _local_stability(frame, found)
    if found:
        with suppress(Undefined):
            norm = Norm.of(exact(cycle_factor(dynamics, found[0])))
    layers: list[Layer] = []
    doubted, slabs = False, _SLABS_FOR_PROOF if norm else _SLABS_FOR_BOUNDS
    for layer in shrinking.layers(dynamics, absorbing.box, pieces=1, most_slabs=slabs):
        layers.append(layer)
        if norm and shrinking.contracts_on(dynamics, layer, norm):
            finding = (
                f"In {len(layers)} rounds the cover of all long-run states shrank into a set on "
                "which the loop contracts."
            )
            criteria = (local, Criterion("shrinking_cover", Verdict.PROVED, finding))
            proof = Shrinking(absorbing, tuple(layers), 1, (norm, found[0]))
            return Convergence(Verdict.PROVED, finding, criteria, shrinking=proof)
        if not doubted and len(layer.edges) - 1 > _SLABS_BEFORE_DOUBT:
            doubted = True
            if rivals := cycles.rivals(dynamics, found, starts_in(dynamics, layer)):
                break
    cover = Shrinking(absorbing, shrinking.up_to_smallest(layers), 1)
    if rivals := rivals or cycles.rivals(dynamics, found, starts_in(dynamics, cover.layers[-1])):
        return _refuted(dynamics, rivals, cover, (local,))
    finding = (
        f"After {len(layers)} rounds the cover still spans the pre-dose outputs "
        f"{span(cover.layers[-1].outputs.endpoints, unit)}, and its budget is spent. No rival "
        "orbit was found. Try gentler slopes, tighter limits or a model with fewer states."
    )
    criteria = (local, Criterion("shrinking_cover", Verdict.UNDECIDED, finding))
    return Convergence(Verdict.UNDECIDED, finding, criteria, shrinking=cover)


def starts_in(dynamics: Dynamics, layer: Layer, count: int = 49) -> list[Array]:
    """Return states spread over the layer, from which to look for orbits."""
    boxes = [box for _, box in layer.patches(dynamics.c).values()]
    return list(midpoints(boxes)[np.unique(np.linspace(0, len(boxes) - 1, count).astype(int))])


def _local_stability(frame: Frame, found: list[Orbit]) -> Criterion:
    finding = "No 1-cycle could be enclosed."
    if found:
        basin = ellipsoid(frame, found[0], _BASIN_RATE) or ellipsoid(frame, found[0], 1.0)
        finding = "The 1-cycle could not be proved stable: it is near a bifurcation, or on a kink."
        if basin:
            finding = (
                "The 1-cycle is stable, and attracts an ellipsoid of states whose outputs span "
                f"about {basin.outputs.lo:.4g} to {basin.outputs.hi:.4g}."
            )
    return Criterion("local_stability", Verdict.UNDECIDED, finding)


def _refuted(
    dynamics: Dynamics, rivals: list[Orbit], cover: Shrinking, local: tuple[Criterion, ...]
) -> Convergence:
    unit = dynamics.laws.loop.problem.units.output
    outputs = ", ".join(f"{step.output.mid:.6g}" for step in rivals[0].steps)
    finding = (
        f"There is a second periodic orbit, with pre-dose outputs {outputs} {unit}".rstrip() + "."
    )
    criteria = (*local, Criterion("shrinking_cover", Verdict.REFUTED, finding))
    return Convergence(Verdict.REFUTED, finding, criteria, shrinking=cover, rivals=tuple(rivals))
