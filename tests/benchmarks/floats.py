"""What an infusion and a titration add to the cost of a simulation."""

import impulsive_ctrl as ic
from tests.benchmarks.measure import Row, best

DOSES = 20_000
LAWS = ic.PulseModulator(ic.SaturatedAffine(1100, -25, (200, 1500)), 12)
WARD = ic.Titration(
    dose=750, interval=12, dose_factor=ic.Bands([10, 15], [1.25, 1, 0.75]), dose_limits=(250, 2000)
)


def course(controller, **options):
    plant = ic.compartment_plant(clearance=2.99, volume=54, **options)
    return lambda: ic.impulsive_response(ic.ImpulsiveLoop(plant, controller), 12 * DOSES)


def infusions():
    for order, shape in ("first", {}), ("second", {"peripheral": [(2.28, 58.56)]}):
        calls = (course(rule, infusion_time=2, **shape) for rule in (LAWS, WARD))
        infused, titrated, bolus = best(*calls, course(LAWS, **shape), repeats=2)
        yield Row(f"Simulate {DOSES:,} infusions, {order} order", "boluses", infused, bolus)
        yield Row(f"Simulate a titration, {order} order", "a `PulseModulator`", titrated, infused)
