"""Rules from windows: their cost, and how near they come to the best."""

import tempfile
import time
from functools import cache
from pathlib import Path

import impulsive_ctrl as ic
from tests.benchmarks import baselines
from tests.benchmarks.measure import Row, best
from tests.loops import PAPER
from tests.oracles import Affine
from tests.window import problems
from tests.window.oracle import random_box

SAMPLING = "1,000 patients for 50 doses, `ct.initial_response`"


@cache
def sampling():
    oracle = Affine(PAPER["corrected 3"])
    return (
        10
        * best(lambda: [baselines.by_initial_response(oracle, 50) for _ in range(100)], repeats=2)[
            0
        ]
    )


def timed(request):
    begin = time.process_time()
    return ic.design_window(**request, progress=False), time.process_time() - begin


def windows():
    """The reference requests. Each rule must be near its reference, and pass the checker."""
    timed(problems.paracetamol(0))
    for name, period, share, _ in problems.REFERENCES:
        found, cost = timed(getattr(problems, name)())
        assert found.period >= (1 - share) * period, (name, found.period)
        with tempfile.TemporaryDirectory() as folder:
            found.certificate.save(path := Path(folder, "proof.json"))
            assert ic.check_certificate(path), name
        drug = name.replace("_", ", as a ")
        what = f"Window for {drug} (a wait of {found.period:.4g} h, against {period:g} h)"
        yield Row(what, SAMPLING, cost, sampling(), 1 if found.design.plant.order == 1 else 5)
    _, cost = timed(problems.paracetamol() | {"measurement_error": 0.03})
    yield Row("Window for paracetamol, with errors in the readings", SAMPLING, cost, sampling(), 1)
    _, cost = timed(problems.vancomycin())
    yield Row("Window for vancomycin", SAMPLING, cost, sampling(), 5)

    shares, costs = [], []
    for box in map(random_box, range(30)):
        found, cost = timed(box.request())
        shares.append(found.period / box.brute_force())
        costs.append(cost)
    assert min(shares) >= 0.95, shares
    what = f"Slowest of 30 random first-order windows (waits from {min(shares):.1%} of the best)"
    yield Row(what, SAMPLING, max(costs), sampling(), 1)
