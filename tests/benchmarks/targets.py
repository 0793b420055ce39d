"""The speed targets, each against what people would do otherwise."""

from dataclasses import replace

import control as ct
import numpy as np
from scipy.optimize import differential_evolution

import impulsive_ctrl as ic
from tests.benchmarks import baselines
from tests.benchmarks.measure import Row, best, growth
from tests.loops import (
    GRID,
    PAPER,
    blockade_design,
    blockade_loop,
    goodwin_loop,
    paper_design,
    paper_loop,
    uncertain_plant,
)
from tests.oracles import Affine, through_the_cycle
from tests.random_loops import designed

SAMPLED = "Q' on a million points"


def proved(loop):
    assert ic.certify_design(loop)


def random_patients(count):
    rng = np.random.default_rng(0)
    return {p.name: rng.uniform(*p.bounds, count) for p in uncertain_plant().parameters}


def as_oracle(k, patients):
    return replace(Affine(k), rate=patients["k"], gain=42 / patients["V"], ec50=patients["EC50"])


def proofs():
    for name, k in PAPER.items():
        ours = (lambda name=name: paper_loop(name), ic.certify_design)
        yield Row(
            f"Certify {name}", SAMPLED, *best(ours, lambda k=k: baselines.sampled_slope(k)), 0.5
        )
    (ours,) = best((lambda: paper_loop("corrected 3", uncertain_plant()), proved), repeats=3)
    yield Row(
        "Certify three uncertain parameters", baselines.WARD, ours, baselines.ward_seconds(), 0.1
    )


def simulation():
    loop, oracle = paper_loop("corrected 3"), Affine(PAPER["corrected 3"])

    def run(doses):
        assert len(ic.impulsive_response(loop, 2.4756 * doses).doses) >= doses

    ours, theirs = best(
        lambda: run(100_000), lambda: baselines.by_initial_response(oracle, 2000), repeats=3
    )
    yield Row(
        "Simulate 100,000 doses, per dose",
        "`ct.initial_response`",
        ours / 100_000,
        theirs / 2000,
        1 / 25,
    )
    yield from growth("Simulate 1,000,000 doses", lambda: run(100_000), lambda: run(10**6), 10)
    third = blockade_loop()
    response = ic.impulsive_response(third, 20 * 1000)
    doses = len(response.doses)
    calls = (
        lambda: ic.impulsive_response(third, 20 * 1000),
        lambda: baselines.by_solve_ivp(third, np.zeros(3), doses),
    )
    ours, theirs = best(*calls, repeats=3)
    yield Row(
        "Simulate 1,000 third-order doses, per dose",
        "`solve_ivp`",
        ours / doses,
        theirs / doses,
        1 / 25,
    )


def slopes():
    design, z = paper_design(), np.linspace(0, baselines.UPPER, 2001)

    def evolve():
        def rate(slopes):
            return np.abs(baselines.sampled_slope(through_the_cycle(*slopes), z)).max()

        differential_evolution(rate, [(-6, 2), (-30, 30)], seed=0)

    yield Row(
        "Search slopes",
        "`differential_evolution` on 2,001 points",
        *best(lambda: ic.search_slopes(design), evolve),
        1,
    )
    finer = [np.linspace(axis[0], axis[-1], 82) for axis in GRID]
    (sampled,) = best(lambda: baselines.sampled_slope(PAPER["corrected 3"]))
    small, large = best(
        lambda: ic.slope_map(design, *GRID, progress=False),
        lambda: ic.slope_map(design, *finer, progress=False),
        repeats=2,
    )
    yield Row("Slope map of 41 x 41, per cell", SAMPLED, small / 41**2, sampled, 0.1)
    yield Row(
        "Slope map of 82 x 82, per cell", "a cell of 41 x 41", large / 82**2, small / 41**2, 1.5
    )


def higher_orders():
    makers = {
        "Goodwin": goodwin_loop,
        "blockade design": blockade_design,
        "blockade loop": blockade_loop,
    }
    for name, make in makers.items():
        loop = make()
        starts = ic.find_cycles(loop)[0].state * np.random.default_rng(0).uniform(0, 3, (100, 3))

        def sample(loop=loop, starts=starts):
            for start in starts:
                baselines.by_solve_ivp(loop, start, 50)

        baseline = "100 starts for 50 doses, `solve_ivp`"
        yield Row(
            f"Certify third order, {name}", baseline, *best((make, proved), sample, repeats=1), 1
        )
    times = {}
    for order in range(2, 9):
        design = designed(ct.zpk([], -0.3 * 2.0 ** np.arange(order), 1))
        (times[order],) = best(lambda design=design: proved(design), repeats=2)
        if order > 2:
            yield Row(f"Certify order {order}", "order 2", times[order], times[2])


def populations():
    loop, few, many = (
        paper_loop("corrected 3", uncertain_plant()),
        *map(random_patients, (10**4, 10**5)),
    )
    oracle = as_oracle(PAPER["corrected 3"], few)

    def run(patients):
        return ic.simulate_population(loop, patients, doses=200, corridor=(10, 20))

    times = best(lambda: run(few), lambda: baselines.numpy_recursion(oracle, 200))
    yield Row("Simulate 10,000 patients for 200 doses", "a NumPy recursion", *times, 3)
    yield from growth("Simulate 100,000 patients", lambda: run(few), lambda: run(many), 10)
