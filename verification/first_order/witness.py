"""From a refutation by `two_cycle` to the orbits behind it: a 2-cycle, or two 1-cycles."""

from verification.first_order.limits import absorbing_interval
from verification.first_order.roots import bracket, float_root
from verification.first_order.two_cycle import Crossing, gap
from verification.hypothesis import Laws
from verification.intervals.arithmetic import Interval, Undefined
from verification.orbits.periodic import Orbit, orbit_in
from verification.orbits.sketch import EXACT
from verification.reach.dynamics import first_order_dynamics


def rival_orbits(laws: Laws, crossing: Crossing, intended: float | None) -> tuple[Orbit, ...]:
    """Return one orbit of least period 2, or two different periodic orbits, or nothing.

    Of two, the first is the one farther from the `intended` trough.
    """
    domain, dynamics = absorbing_interval(laws), first_order_dynamics(laws, crossing.patient)

    def g(z: float) -> Interval:
        return gap(laws.loop, z, crossing.patient)

    found: list[tuple[Interval, Orbit]] = []
    # The downward crossings come first: they are the ones that a simulation can show.
    for lo, hi, falling in (
        (domain.lo, crossing.below, True),
        (crossing.above, domain.hi, True),
        (crossing.below, crossing.above, False),
    ):
        ends = bracket(g, float_root(g, lo, hi), Interval(lo, hi), falling=falling)
        try:
            orbit = orbit_in(dynamics, ends, EXACT) or orbit_in(dynamics, ends, EXACT * 2)
        except Undefined:
            continue
        if orbit and orbit.steps[0].output.is_disjoint(ends):
            return (orbit,)
        if orbit and all(ends.is_disjoint(other) for other, _ in found):
            found.append((ends, orbit))
    if len(found) < 2:
        return ()
    if intended is not None:
        found.sort(key=lambda pair: -abs(pair[0].mid - intended))
    return found[0][1], found[-1][1]
