"""The same jobs in two other libraries."""

import codac
import numpy as np
from pathsim import Simulation
from pathsim.blocks import ODE
from pathsim.events import ZeroCrossingUp
from pathsim.solvers import RKDP54

import impulsive_ctrl as ic
from tests.benchmarks.baselines import UPPER
from tests.benchmarks.measure import Row, best
from tests.loops import DOSE_LIMITS, PAPER, paper_loop
from tests.oracles import Affine


def codac_contractor(k):
    k1, k2, k3, k4 = map(float, k)

    def q(z):
        y = 10 - 5.17 * (1 - 9.98 / (9.98 + z))
        wait = codac.min(codac.max(k1 + k2 * y, 1.0), 8.0)
        dose = codac.min(codac.max(k3 + k4 * y, DOSE_LIMITS[0]), DOSE_LIMITS[1])
        return codac.exp(-0.28 * wait) * (z + dose)

    x = codac.VectorVar(1)
    return codac.CtcInverse(codac.AnalyticFunction([x], q(q(x[0])) - x[0]), codac.Interval(0))


def pave(contractor):
    return codac.pave(codac.IntervalVector([[0, UPPER]]), contractor, 1e-9)


def by_pathsim(oracle, horizon):
    plant, times, due = ODE(lambda x, u, t: -oracle.rate * x, np.array([10.0])), [], [0.0]

    def give(t):
        z = plant.engine.get()
        dose, wait = oracle.given(z[0])
        plant.engine.set(z + dose)
        times.append(t)
        due[0] = t + wait

    event = ZeroCrossingUp(lambda t: t - due[0], give, tolerance=1e-9)
    tolerances = {"tolerance_lte_rel": 1e-8, "tolerance_lte_abs": 1e-10}
    simulation = Simulation([plant], [], [event], dt=0.1, Solver=RKDP54, log=False, **tolerances)
    give(0.0)
    simulation.run(horizon)
    return np.array(times)


def rows():
    for name in [name for name in PAPER if name != "corrected 1"]:
        contractor = codac_contractor(PAPER[name])
        boxes = pave(contractor).boxes(codac.PavingOut.outer)
        assert boxes and all(abs(box[0].mid() - 10) < 0.01 for box in boxes)
        ours = (
            lambda name=name: paper_loop(name),
            lambda loop: ic.certify_design(loop, method="no_two_cycle"),
        )
        times = best(ours, lambda contractor=contractor: pave(contractor), repeats=25)
        yield Row(f"Complete test, {name}", "codac paving to 1e-9", *times, 1)
    oracle, loop = Affine(PAPER["printed 3"]), paper_loop("printed 3")
    calls = (
        lambda: ic.impulsive_response(loop, 500, initial_state=10),
        lambda: by_pathsim(oracle, 500),
    )
    expected = calls[0]().dose_times
    assert np.allclose(calls[1]()[: len(expected)], expected, atol=1e-4)
    yield Row(f"Simulate {len(expected)} doses", "pathsim with events", *best(*calls, repeats=3))
