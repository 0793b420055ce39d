"""Rules from windows: their cost, and how near they come to the best."""

import tempfile
from pathlib import Path

import impulsive_ctrl as ic
from tests.benchmarks.baselines import WARD, ward_seconds
from tests.benchmarks.measure import Row, timed
from tests.window import problems
from tests.window.oracle import random_box


def designed(request):
    return timed(ic.design_window, **request, progress=False)


def windows():
    """The reference requests. Each rule must be near its reference, and pass the checker."""
    designed(problems.paracetamol(0))
    for name, period, share, _ in problems.REFERENCES:
        found, cost = designed(getattr(problems, name)())
        assert found.period >= (1 - share) * period, (name, found.period)
        with tempfile.TemporaryDirectory() as folder:
            found.certificate.save(path := Path(folder, "proof.json"))
            assert ic.check_certificate(path), name
        drug = name.replace("_", ", as a ")
        what = f"Window for {drug} (a wait of {found.period:.4g} h, against {period:g} h)"
        yield Row(what, WARD, cost, ward_seconds(), 1 if found.design.plant.order == 1 else 5)
    _, cost = designed(problems.paracetamol() | {"measurement_error": 0.03})
    yield Row("Window for paracetamol, with errors in the readings", WARD, cost, ward_seconds(), 1)
    _, cost = designed(problems.vancomycin())
    yield Row("Window for vancomycin", WARD, cost, ward_seconds(), 5)

    shares, costs = [], []
    for box in map(random_box, range(30)):
        found, cost = designed(box.request())
        shares.append(found.period / box.brute_force())
        costs.append(cost)
    assert min(shares) >= 0.95, shares
    what = f"Slowest of 30 random first-order windows (waits from {min(shares):.1%} of the best)"
    yield Row(what, WARD, max(costs), ward_seconds(), 1)
