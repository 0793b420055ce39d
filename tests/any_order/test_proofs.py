"""Global proofs and refutations for plants of two or more states."""

import control as ct
import mpmath
import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import PAIN, blockade_design, blockade_loop, goodwin_loop
from tests.oracles import fullest_window
from tests.random_loops import compartment_design, designed, late_outputs

S = ct.tf("s")


@pytest.mark.parametrize(
    ("make", "period", "dose", "digits"),
    [
        (goodwin_loop, 96.710342, 3.164483, 1e-6),
        (blockade_design, 37.383387, 415.841182, 1e-6),
        (blockade_loop, 20, 300, 2e-3),
    ],
)
def test_the_third_order_reference_loops_attract_every_start(certify, make, period, dose, digits):
    certificate = certify(make())
    assert certificate
    assert certificate.cycle.period == pytest.approx((period, period), abs=digits)
    assert certificate.cycle.dose == pytest.approx((dose, dose), abs=digits)
    (cycle,), (lo, hi) = ic.find_cycles(make()), certificate.ultimate_bounds
    assert (
        cycle.trough * (1 - 1e-7) < lo <= cycle.trough < cycle.peak <= hi < cycle.peak * (1 + 1e-7)
    )
    assert "every state" in certificate.assumptions[0]


@pytest.mark.parametrize(
    "model", [{"rate": 0.3, "absorption_rate": 0.3}, {"clearance": 10, "peripheral": [(20, 60)]}]
)
def test_a_transfer_function_and_its_state_space_model_agree(certify, model):
    sys = ic.compartment_plant(volume=40, **model).sys
    first, second = certify(designed(sys)), certify(designed(ct.tf(sys)))
    assert first
    assert second
    assert first.cycle.period == pytest.approx(second.cycle.period, rel=1e-8)
    assert first.ultimate_bounds == pytest.approx((10, 20), rel=1e-7)


@pytest.mark.parametrize(
    "sys",
    [
        1 / (S + 0.3) ** 3,
        1 / (S + 0.3) / (S + 0.3000001),
        1e6 / (S + 0.3) / (S + 1e6),
        1 / (S + 0.3) / (S**2 + 2 * S + 5),
        (S + 1) / (S + 1) / (S + 0.3),
        ([[-0.3, 0], [0, -0.001]], [1, 1], [1, 0]),
        (1 - 0.1 * S) / (S + 0.3) / (S + 2),
        1 / (S + 0.3 / 3600) / (S + 1 / 3600) / (S + 4 / 3600),
        1e-18 / (S + 0.3) / (S + 1),
    ],
)
def test_awkward_plants_are_proved(certify, sys):
    assert certify(designed(sys), within=(9.999, 20.001))


def test_the_starts_narrow_when_a_curve_needs_a_non_negative_output(certify):
    def pain(z):
        return 10 - 5.17 * z / (9.98 + z)

    sys = ic.compartment_plant(volume=40, clearance=10, peripheral=[(20, 60)]).sys
    assert "non-negative state" in certify(designed(sys, pain)).assumptions[0]
    assert "reach from rest" in certify(designed(ct.tf(sys), pain)).assumptions[0]
    assert certify(designed((1 - 0.1 * S) / (S + 0.3) / (S + 2), pain)).verdict == "undecided"
    with pytest.raises(ic.InputError, match="may go negative"):
        ic.certify_design(designed(sys, pain), within=(0, 30), initial_state=[1, -1])


def test_an_unstable_cycle_refutes(certify):
    design = blockade_design().with_slopes(-8, 0)
    assert not design.cycle.stable
    assert certify(design).verdict == "refuted"


def test_a_rival_orbit_refutes_a_stable_cycle(certify):
    plant = ic.compartment_plant(volume=1, rate=0.28, absorption_rate=30, measurement=PAIN)
    design = designed(plant.sys, interval_slope=-30)
    assert design.cycle.stable
    witness = certify(design).witness
    assert abs(witness.points[0] - design.cycle.pre_dose_output) > 0.01
    outputs = late_outputs(design, [witness.state], len(witness.points) + 1)[:, 0]
    assert outputs == pytest.approx([*witness.points, witness.points[0]], rel=1e-7)


def test_a_spike_that_no_scan_sees_is_not_proved():
    controller = ic.PulseModulator(lambda z: 10 + 30 * np.exp(-(((z - 21.234) / 1e-9) ** 2)), 2)
    plant = ic.compartment_plant(volume=1, rate=0.28, absorption_rate=30)
    assert not ic.certify_design(ic.ImpulsiveLoop(plant, controller))


def test_random_compartment_models_get_no_false_verdict(certify):
    decided = 0
    for seed in range(100):
        design, rng = compartment_design(seed), np.random.default_rng(seed)
        certificate = (certify if seed % 10 == 2 else ic.certify_design)(design)
        decided += certificate.verdict != "undecided"
        starts = design.cycle.state * 10 ** rng.uniform(-2, 1, (8, design.plant.order))
        late = late_outputs(design, starts, 300)
        lo, hi = certificate.ultimate_bounds
        assert lo - 1e-3 * hi <= late.min() <= late.max() <= hi * 1.001, seed
        if certificate:
            assert late == pytest.approx(design.cycle.pre_dose_output, rel=1e-3), seed
        elif (witness := certificate.witness) and design.cycle.stable:
            outputs = late_outputs(design, [witness.state], len(witness.points) + 1)[:, 0]
            assert outputs[-1] == pytest.approx(witness.points[0], rel=1e-6), seed
            assert witness.points[0] != pytest.approx(design.cycle.pre_dose_output, rel=1e-6), seed
    assert decided >= 90


def test_safety_claims_use_the_extremes_between_doses(certify):
    design = blockade_design()
    assert design.cycle.pre_dose_output > 7.4 > design.cycle.trough
    assert certify(design, within=(7.4, 14)).verdict == "refuted"
    run = ic.impulsive_response(design, 600, loading_dose=400)
    most, peak = (
        fullest_window(run.doses, np.append(np.diff(run.dose_times), 0), 60),
        run.summary().peak,
    )
    for factor, verdict in ((1.01, "proved"), (0.99, "refuted")):
        claims = certify(
            design, within=(0, peak * factor), dose_cap=(most * factor, 60), loading_dose=400
        ).claims
        assert (
            claims["within_from_start"].verdict == claims["dose_cap_from_start"].verdict == verdict
        )


def test_bounds_under_errors_hold_a_simulation(certify):
    errors = {"measurement_error": 0.5, "dose_step": 10, "timing_error": 0.5}
    lo, hi = certify(blockade_design(), **errors).ultimate_bounds
    summary = ic.impulsive_response(blockade_design(), 4e4, seed=0, **errors).summary(
        window=(1e3, 4e4)
    )
    assert 0.98 * summary.trough < lo < summary.trough < summary.peak < hi < 1.02 * summary.peak


def test_the_basin_contracts_at_its_rate():
    loop = blockade_loop()
    basin, step = ic.attraction_basin(loop, rate=0.6), loop.return_map()
    for direction in np.random.default_rng(0).normal(size=(50, 3)):
        state = basin.centre + np.linalg.solve(basin.shape, direction / np.linalg.norm(direction))
        assert (
            np.linalg.norm(basin.shape @ (step.dynamics(0, state, [0]) - basin.centre))
            <= basin.rate
            <= 0.6
        )


def test_settling_covers_a_box_of_states():
    design, top = blockade_design(), np.array([500, 100, 20])
    bound = ic.settling_bound(design, (0 * top, top), tolerance=0.1)
    for corner in np.ndindex(2, 2, 2):
        run = ic.impulsive_response(design, 800, initial_state=top * corner)
        begin = run.dose_times[bound.doses - 1]
        assert begin <= bound.time
        summary = run.summary(window=(begin, 800))
        assert bound.bounds[0] <= summary.trough < summary.peak <= bound.bounds[1]


def test_past_the_largest_order_the_answer_is_undecided(certify):
    plant = ic.ImpulsivePlant((-np.diag(np.arange(1.0, 14)), np.ones(13), np.ones(13)))
    certificate = certify(ic.ImpulsiveLoop(plant, ic.PulseModulator(1, 1)))
    assert certificate.verdict == "undecided"
    assert "budget" in certificate.claims[0].reason


@pytest.mark.parametrize(
    "call",
    [
        lambda loop: ic.certify_design(loop, method="no_two_cycle"),
        lambda loop: ic.certify_design(loop, within=(0, 30), start="trough"),
        lambda loop: ic.ultimate_bounds(loop, method="limits"),
        ic.derivative_bounds,
        ic.quadratic_bound,
    ],
)
def test_first_order_tools_say_so(call):
    with pytest.raises(ic.InputError, match="first-order plants only"):
        call(blockade_design())


def test_a_basins_rate_holds_in_the_norm_that_is_returned():
    a = [[999_999, -1_000_000], [1_000_002, -1_000_003]]  # the poles are -1 and -3
    plant = ic.ImpulsivePlant((a, [2, 2 + 1 / 5e5], [1, 0]))
    with pytest.warns(RuntimeWarning, match="nearly dependent"):
        basin = ic.attraction_basin(ic.ImpulsiveLoop(plant, ic.PulseModulator(1, 1.5)))
    with mpmath.workdps(60):
        shape = mpmath.matrix(basin.shape.tolist())
        step = shape * mpmath.expm(mpmath.matrix(a) * 1.5) * shape**-1
        assert max(mpmath.svd_r(step, compute_uv=False)) <= basin.rate
