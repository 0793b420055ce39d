"""Rules from windows, against reference figures and against simulation."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import impulsive_ctrl as ic
from impulsive_ctrl._window import proving
from tests.window import problems
from tests.window.oracle import random_box
from tests.window.problems import paracetamol, varied


@cache
def found_for(name):
    return ic.design_window(**getattr(problems, name)())


def corners(loop):
    names = [p.name for p in loop.plant.parameters]
    for values in product(*[p.bounds for p in loop.plant.parameters]):
        patient = loop.plant.patient(dict(zip(names, values, strict=True)))
        yield ic.ImpulsiveLoop(patient, loop.controller)


def corner_cycles(loop):
    return [cycle for patient in corners(loop) for cycle in ic.find_cycles(patient)]


def long_run(loop, period, **errors):
    """The lowest and the highest output of the corner patients, late in a simulation."""
    times = np.linspace(60, 100, 2000) * period
    responses = [
        ic.impulsive_response(patient, 100 * period, **errors) for patient in corners(loop)
    ]
    outputs = [response.output_at(times) for response in responses]
    return np.min(outputs), np.max(outputs)


def assert_kept(found, window, folder):
    found.certificate.save(folder / "proof.json")
    assert ic.check_certificate(folder / "proof.json")
    lowest, highest = long_run(found.design, found.period)
    assert window[0] <= lowest and highest <= window[1]


@pytest.mark.parametrize(("name", "period", "share", "fixed"), problems.REFERENCES[:3:2])
def test_the_reference_windows(name, period, share, fixed, tmp_path):
    found, request = found_for(name), getattr(problems, name)()
    assert found.certificate.verdict == "proved" and found.period >= (1 - share) * period
    schedule = found.fixed_schedule
    assert (
        schedule is None if fixed is None else schedule.interval == pytest.approx(fixed, rel=0.02)
    )
    assert_kept(found, request["within"], tmp_path)


def test_a_box_of_higher_order(tmp_path):
    volume, clearance = varied("V", 35.7, 0.1), varied("CL", 2.94, 0.2)
    plant = ic.compartment_plant(volume=volume, clearance=clearance, absorption_rate=1.73, lag=0.09)
    found = ic.design_window(plant, (10, 20), dose_limits=(50, 700), interval_limits=(3, 8))
    assert found.period > 1.3 * found.fixed_schedule.interval
    assert_kept(found, (10, 20), tmp_path)


def test_a_random_box_in_any_units_against_a_brute_force():
    box = random_box(3)
    assert ic.design_window(**box.request()).period >= 0.95 * box.brute_force(2000, 60)


def test_one_first_order_patient_gets_the_corridor_cycle_less_a_hair():
    request = paracetamol(0)
    plant, window = request.pop("plant").patient(), request.pop("within")
    found = ic.design_window(plant, window, **request)
    (cycle,), corridor = ic.find_cycles(found.design), ic.design_corridor(plant, window, **request)
    assert 0.998 < cycle.period / corridor.cycle.period < 1 and cycle.period == found.period
    assert 0.998 < cycle.dose / corridor.cycle.dose < 1
    assert "feedback saves no doses" in str(found)


def test_the_printed_rule_is_the_proved_rule():
    found = found_for("paracetamol")
    laws, text = found.design.controller, str(found)
    for law in (laws.interval, laws.dose):
        assert all(float(f"{k:.5g}") == k for k in (law.offset, law.slope))
        assert f"{law.offset:g} {'-+'[law.slope > 0]} {abs(law.slope):g} y" in text
    assert str(found.fixed_schedule) in text and "% longer" in text
    assert "within 10 to 20 mg/L" in found._repr_html_()
    assert ic.certify_design(found.fixed_schedule, within=(10, 20))


def test_a_table_uses_what_exists():
    found = found_for("phenobarbital_table")
    doses, waits = found.design.controller.dose, found.design.controller.interval
    assert {*doses.values} <= {0, 5, 10, 15} and {*waits.values} <= {24, 48, 72}
    assert len(doses.edges) <= 3 and all(float(f"{edge:.3g}") == edge for edge in doses.edges)
    assert (np.diff(np.divide(doses.values, waits.values)) <= 0).all()
    assert f"below {doses.edges[0]:g} mg/L: give {doses.values[0]:g} mg" in str(found)
    times = ic.impulsive_response(found.design, 1000 * found.period).dose_times
    assert np.diff(times)[100:].mean() == pytest.approx(found.period, rel=0.01)


def test_the_widest_margin_is_wider():
    found = ic.design_window(**paracetamol(), objective="widest_margin")
    lowest, highest = found.certificate.ultimate_bounds
    assert lowest > 13.4 and highest < 16.6
    assert np.ptp(found.fixed_schedule.certificate.ultimate_bounds) > 2 * (highest - lowest)


def test_the_local_rate_holds_for_every_patient():
    found = ic.design_window(**paracetamol(), local_rate=0.3)
    assert 0.28 < max(cycle.spectral_radius for cycle in corner_cycles(found.design)) <= 0.3
    assert found.period < found_for("paracetamol").period


def test_equal_limits_fix_a_law_and_an_end_may_be_open():
    timed = ic.design_window(**paracetamol() | {"interval_limits": (1.5, 1.5)})
    assert {cycle.period for cycle in corner_cycles(timed.design)} == {1.5}
    tablet = ic.design_window(**paracetamol() | {"dose_limits": (250, 250), "within": (10, None)})
    cycles = corner_cycles(tablet.design)
    assert {cycle.dose for cycle in cycles} == {250}
    assert 10 <= min(cycle.trough for cycle in cycles) < 10.1


def test_the_claims_of_a_clinic_with_an_infusion():
    volume, clearance = varied("V", 7.3, 0.1), varied("CL", 2.13, 0.1)
    plant = ic.compartment_plant(volume=volume, clearance=clearance, infusion_time=0.5)
    claims = {"pre_dose_within": (None, 1), "peak_within": (6, 10), "mean_within": (2.2, None)}
    found = ic.design_window(
        plant, **claims, dose_cap=(200, 24), dose_limits=(10, 100), interval_limits=(4, 24)
    )
    assert {claim.name for claim in found.certificate.claims} >= {*claims, "dose_cap"}
    assert len(found.plot().lines[0, 0]) == 4 * (1 + bool(found.fixed_schedule))
    for cycle in corner_cycles(found.design):
        assert cycle.pre_dose_output <= 1 and 6 <= cycle.peak <= 10
        assert cycle.dose * np.ceil(24 / cycle.period) <= 200


def test_errors_and_a_start():
    request = paracetamol(0.02) | {"within": (8, 22)}
    found = ic.design_window(**request, timing_error=0.1, dose_step=50)
    assert found.fixed_schedule.dose % 50 == 0
    lowest, highest = long_run(
        found.design, found.period, timing_error=np.full(200, 0.1), dose_step=50
    )
    assert 8 <= lowest < 8.6 and highest <= 22
    loaded = ic.design_window(**request, loading_dose=800)
    assert loaded.certificate.claims["within_from_start"]


def test_a_rule_that_settles_is_a_fixed_schedule():
    found = ic.design_window(**paracetamol(), settles=True)
    assert found.certificate.claims["settles"] and found.period == found.fixed_schedule.interval


def test_the_prover_supplies_a_patient_that_the_floats_missed(monkeypatch):
    sample = proving.box_sample
    monkeypatch.setattr(proving, "box_sample", lambda *given: sample(*given)[[0, 1, 2, 4]])
    found = ic.design_window(**paracetamol())
    assert found.certificate and found.period > 1.9


def test_the_plot_and_the_progress_bar(capsys):
    ic.design_window(**paracetamol(0), progress=True)
    assert "100%" in capsys.readouterr().err
    found = found_for("paracetamol")
    rule, fixed = found.plot().lines[0, 0]
    assert tuple(rule.get_xdata()) == found.certificate.ultimate_bounds
    assert tuple(fixed.get_xdata()) == found.fixed_schedule.certificate.ultimate_bounds
    legend = found_for("phenobarbital_table").plot().legend
    assert any("no schedule was found" in text.get_text() for text in legend.get_texts())
