import csv
from pathlib import Path

import numpy as np
import pytest

import impulsive_ctrl as ic

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
PLANT = ic.compartment_plant(volume=42, rate=0.28)
ORAL = ic.compartment_plant(volume=42, rate=0.28, absorption_rate=0.28)


def test_the_papers_open_loop():
    response = ic.impulsive_response(PLANT, 18, loading_dose=2000, schedule=[(6, 1000), (12, 1000)])
    assert response.output_at([0, 6, 12]) == pytest.approx([47.6190, 32.6845, 29.9011], abs=5e-5)
    assert response.output_at([6, 12, 18], "left") == pytest.approx(
        [8.875, 6.0915, 5.5728], abs=5e-5
    )


@pytest.mark.skipif(not DATA.is_dir(), reason="the phenobarbital records are not present")
def test_real_doses_give_nonmems_predictions():
    def rows(name):
        with (DATA / name).open() as file:
            return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]

    records, found, expected = rows("pheno_records.csv"), [], []
    for patient in rows("pheno_individual_params.csv"):
        own = [row for row in records if row["ID"] == patient["ID"]]
        plant = ic.compartment_plant(volume=patient["V_L"], clearance=patient["CL_L_per_h"])
        schedule = [(row["TIME"], row["AMT"]) for row in own if row["AMT"]]
        times = [row["TIME"] for row in own]
        found += list(ic.impulsive_response(plant, times, schedule=schedule).outputs)
        expected += [row["NONMEM_IPRED"] for row in own]
    assert len(found) == 744
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("plant", "shape"), [(PLANT, np.ones_like), (ORAL, lambda elapsed: 0.28 * elapsed)]
)
def test_each_dose_counts_once_wherever_it_falls(plant, shape):
    schedule = [(4, 30), (0, 100), (10, 70), (4, 50), (2.5, 20), (10.5, 999)]
    grid = np.array([0, 0.1, 4, 4, 7, 10])
    response = ic.impulsive_response(plant, grid, schedule=schedule)
    elapsed = grid[:, None] - [time for time, _ in schedule]
    each = (elapsed >= 0) * shape(elapsed) * np.exp(-0.28 * elapsed) / 42
    assert np.array_equal(response.time, grid)
    assert np.asarray(response.outputs) == pytest.approx(each @ [dose for _, dose in schedule])
    assert response.doses.tolist() == [100, 20, 30, 50, 70]
    assert response.inputs.tolist() == [100, 100, 200, 200, 200, 270]
    assert response.summary().total_dose == 270


def test_a_horizon_gives_both_limits_at_each_dose():
    response = ic.impulsive_response(PLANT, 10, schedule=[(0, 42), (5, 42), (5, 84), (10, 42)])
    assert np.all(np.diff(response.time) >= 0)
    for time, jump in [(0, 1), (5, 3), (10, 1)]:
        before, after = response.outputs[response.time == time]
        assert after - before == pytest.approx(jump)
        assert (before, after) == (response.output_at(time, "left"), response.output_at(time))


@pytest.mark.parametrize("plant", [PLANT, ORAL])
def test_no_doses_and_no_time(plant):
    free = ic.impulsive_response(plant, 5, initial_state=[42] * plant.order, schedule=[])
    assert (free.time[0], free.time[-1], len(free.doses)) == (0, 5, 0)
    assert free.summary().total_dose == 0
    instant = ic.impulsive_response(plant, 0, loading_dose=42)
    assert instant.time.tolist() == [0, 0]
    assert instant.summary((0, 2)).fraction_in_corridor == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schedule": None}, "gets no doses"),
        ({"schedule": [0, 500]}, "pairs"),
        ({"schedule": [(0, 1), (-1, 500)]}, r"schedule\[1\].*negative"),
        ({"schedule": [(0, np.nan)]}, "finite"),
        ({"start": "trough"}, "bare plant"),
        ({"dose_step": 5}, "bare plant"),
        ({"timepts": -1}, "cannot be negative"),
        ({"timepts": np.inf}, "finite"),
        ({"timepts": []}, "flat list"),
        ({"timepts": [0, 2, 1]}, "1 follows 2"),
        ({"timepts": [-1, 2]}, "starts at 0"),
        ({"initial_state": 3}, "has 2 state"),
        ({"loading_dose": -3}, "cannot be negative"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.impulsive_response(ORAL, **{"timepts": 10, "schedule": [(0, 1)], **options})
