"""The cost of bounding steady states and of checking the bounds."""

from tests.benchmarks import baselines
from tests.benchmarks.measure import Row, best
from tests.loops import PAPER
from tests.oracles import Affine
from tests.steady.wards import BANDS, check, drug, laws_of, reference_law
from verification.intervals.arithmetic import Interval
from verification.steady.bounds import steady_bounds

BASELINE = "1,000 patients for 50 doses by ct.initial_response"
OUTPUTS = (0.0, 100.0)


def steady_states():
    oracle = Affine(PAPER["corrected 2"])
    baseline = 50 * best(lambda: [baselines.by_initial_response(oracle, 50) for _ in range(20)])[0]
    for name, (_, (lo, hi)) in BANDS.items():
        one, box = (laws_of(drug(name, share), reference_law(name)) for share in (0, 0.25))
        found = steady_bounds(box, Interval(*OUTPUTS))
        low, high = found.ranges["output"]
        assert max(lo - low, high - hi) < 0.03 * (hi - lo)
        times = best(
            lambda one=one: steady_bounds(one, Interval(*OUTPUTS)),
            lambda box=box: steady_bounds(box, Interval(*OUTPUTS)),
            lambda box=box, found=found: check(box, OUTPUTS, found.evidence),
            repeats=1,
        )
        jobs = ("Bound the steady state of", "Bound those of the box of", "Check those bounds for")
        for job, time, limit in zip(jobs, times, (0.02, 0.5, 2.0), strict=True):
            yield Row(f"{job} {name}", BASELINE, time, baseline, limit)
