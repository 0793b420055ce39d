"""Large tables, populations under a titration, and bifurcation diagrams."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import impulsive_ctrl as ic
from impulsive_ctrl._simulation.imperfections import imperfections
from impulsive_ctrl._simulation.recursion import feedback_doses
from impulsive_ctrl._tables.reading import read_table
from tests.benchmarks.measure import Row, best, growth
from tests.loops import blockade_design, paper_design


def reading():
    forms = {
        "a CSV file": ("id,CL,V", "{0},{1:.4f},{2:.3f}", 1),
        "NONMEM records": ("TABLE NO.  1\n ID CL V TIME", " {0:.6E} {1:.4E} {2:.4E} {3:.4E}", 10),
    }
    for name, (header, form, records) in forms.items():
        with TemporaryDirectory() as folder:

            def job(rows, header=header, form=form, records=records):
                ids, path = np.arange(rows) // records, Path(folder, str(rows))
                cells = (ids, 4 + np.sin(ids), 40 + np.cos(ids), np.arange(rows) % records)
                path.write_text(
                    "\n".join([header, *map(form.format, *map(np.ndarray.tolist, cells))])
                )

                def read():
                    assert len(read_table(path, {"CL": "CL", "V": "V"}).rows) == rows // records

                return read

            yield from growth(f"Read 1,000,000 rows of {name}", job(10**5), job(10**6), 10)


def titrations():
    rng = np.random.default_rng(0)
    table = {"CL": rng.uniform(2.3, 3.7, 10**4), "V": rng.uniform(41, 67, 10**4)}
    body = {"clearance": ic.Uncertain("CL", 3, (2, 4)), "volume": ic.Uncertain("V", 54, (40, 68))}
    plants = {
        "first order, bolus": ic.compartment_plant(**body),
        "first order, infusion": ic.compartment_plant(**body, infusion_time=2),
        "second order, infusion": ic.compartment_plant(
            **body, peripheral=[(2.28, 58.56)], infusion_time=2
        ),
    }
    laws = ic.SaturatedAffine(1125, -23.6, (188, 1500)), ic.SaturatedAffine(9, 0.19, (6, 36))
    ward = ic.Titration(
        dose=750,
        interval=12,
        dose_factor=ic.Bands([10, 15], [1.25, 1, 0.75]),
        dose_limits=(250, 2000),
        doses_per_reading=4,
    )
    for name, plant in plants.items():
        loops = [ic.ImpulsiveLoop(plant, rule) for rule in (ward, ic.PulseModulator(*laws))]
        calls = [lambda x=x: ic.simulate_population(x, table, corridor=(10, 25)) for x in loops]
        times = best(*calls, repeats=7 if plant.order == 1 else 1)
        yield Row(f"10,000 patients under a titration, {name}", "a `PulseModulator`", *times, 2)


def bifurcations():
    values = np.linspace(-3, 3, 200)
    for name, design in (("first order", paper_design()), ("third order", blockade_design())):

        def one_by_one(design=design):
            # A twentieth of the values, with no exponent, and 4,500 doses from each of 6 starts.
            for value in values[10::20]:
                loop = design.with_slopes(value, design.coefficients.k4)
                for start in range(6):
                    state = start * design.cycle.state
                    feedback_doses(loop, state, 0.0, np.inf, 4500, imperfections())

        ours, theirs = best(
            lambda design=design: ic.bifurcation_diagram(design, "interval_slope", values),
            one_by_one,
            repeats=1,
        )
        baseline = "the simulator, for each value and start in turn"
        yield Row(f"Bifurcation diagram of 200 values, {name}", baseline, ours, 20 * theirs, 0.1)
