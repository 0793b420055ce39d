"""Run the criteria for a higher-order plant, and say what each of them found."""

from contextlib import suppress
from dataclasses import replace

from verification.any_order import shrinking
from verification.any_order.absorbing import absorbing_box
from verification.any_order.frame import Frame
from verification.any_order.norms import Norm
from verification.evidence import Convergence, Shrinking
from verification.intervals.arithmetic import Undefined
from verification.intervals.matrices import exact
from verification.orbits.basin import cycle_factor, ellipsoid
from verification.orbits.candidates import one_cycles
from verification.orbits.counterexample import Counterexample, refute_convergence
from verification.orbits.periodic import Orbit
from verification.reach.dynamics import Dynamics
from verification.reach.layers import Layer
from verification.results import Criterion, Verdict
from verification.units import span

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
    if refuted := refute_convergence(dynamics.laws, (), thorough=False):
        return _refuted(refuted, bounded(dynamics), ())
    found = one_cycles(dynamics, frame.inverse.astype(float))
    norm, local = None, _local_stability(frame, found)
    if found:
        with suppress(Undefined):
            norm = Norm.of(exact(cycle_factor(found[0])))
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
            if refuted := refute_convergence(dynamics.laws, (), thorough=True):
                break
    cover = Shrinking(absorbing, shrinking.up_to_smallest(layers), 1)
    if refuted := refuted or refute_convergence(dynamics.laws, (), thorough=True):
        return _refuted(refuted, cover, (local,))
    finding = (
        f"After {len(layers)} rounds the cover still spans the pre-dose outputs "
        f"{span(cover.layers[-1].outputs.endpoints, unit)}, and its budget is spent. No rival "
        "orbit was found. Try gentler slopes, tighter limits or a model with fewer states."
    )
    criteria = (local, Criterion("shrinking_cover", Verdict.UNDECIDED, finding))
    return Convergence(Verdict.UNDECIDED, finding, criteria, shrinking=cover)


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


def _refuted(found: Counterexample, cover: Shrinking, local: tuple[Criterion, ...]) -> Convergence:
    name = "shrinking_cover" if found.evidence["squarings"] is None else "local_stability"
    criteria = (
        *[c for c in local if c.name != name],
        Criterion(name, Verdict.REFUTED, found.reason),
    )
    cover = replace(cover, counterexample=found)
    return Convergence(Verdict.REFUTED, found.reason, criteria, shrinking=cover)
