"""The commands population and bifurcation."""

import csv
import math
from pathlib import Path

import pytest

REAL = Path(__file__).parents[3] / "shared" / "data" / "pheno_individual_params.csv"
SHORT = ("horizon = 672", "horizon = 200")


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_the_bundled_table(run_json, example):
    line = f"population {example('phenobarbital', SHORT)} {example('neonates')}"
    document = run_json(f"{line} --plot p.png --report r.html --jobs 2")
    assert (document["exit_code"], document["verdict"], document["horizon"]) == (0, "proved", 200)
    written = rows("phenobarbital-population.csv")
    assert [row["id"] for row in written] == [f"made-up {n}" for n in range(1, 13)]
    assert [float(r["total_dose"]) for r in written] == [
        p["total_dose"] for p in document["patients"]
    ]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "made-up 12" in Path("r.html").read_text("utf-8")


def test_one_refuted_patient_refutes_and_text_stays_text(run, example):
    design = example("phenobarbital", SHORT, ('dose = "mg"', 'dose = "µg"'))
    Path("t.csv").write_bytes("id;Cl;vol\n<i>é;0,007;1,5\n=1+1;0,007;0,2\n".encode("cp1252"))
    code, _, err = run(f"population {design} t.csv --encoding cp1252")
    assert code == 2 and "--column NAME=COLUMN" in err
    code, out, _ = run(
        f"population {design} t.csv --encoding cp1252 --column V=vol --report r.html"
    )
    assert code == 1 and "1 proved, 1 refuted" in out and " µg" in out and "Â" not in out
    assert [row["id"] for row in rows("phenobarbital-population.csv")] == ["<i>é", "'=1+1"]
    page = Path("r.html").read_text("utf-8")
    assert "&lt;i&gt;é" in page and "<i>" not in page and "Patient =1+1" in page


def test_a_design_for_each_patient(run_json, example):
    Path("t.csv").write_text("CL,V\n0.008,1.2\n0.001,2\n")
    line = f"population {example('phenobarbital')} t.csv --individual --plot p.pdf --report r.html"
    document = run_json(line)
    first, second = document["patients"]
    assert first["cycle_period"] == pytest.approx(math.log(25 / 20) * 1.2 / 0.008)
    assert (second["verdict"], second["k1"], document["exit_code"]) == ("unreachable", None, 3)


def test_claims_that_a_study_leaves_out_do_not_pass_for_proved(run_json, example):
    Path("t.csv").write_text("tau\n8\n")
    document = run_json(f"population {example('chlorine')} t.csv")
    assert document["patients"][0]["verdict"] == "proved"
    assert (document["verdict"], document["exit_code"]) == ("undecided", 3)
    assert "[execution]" in document["notes"][0]


def test_a_process_is_not_called_a_patient(run, example):
    Path("t.csv").write_text("tank,tau\nA,8\nB,20\n")
    out = run(f"population {example('chlorine')} t.csv --report r.html")[1]
    page = Path("r.html").read_text("utf-8").split("<h2>Assumptions")[0]
    assert "2 plants" in out and "patient" not in out.lower() + page.lower()


def test_what_was_merged_is_said_in_the_terminal_and_the_report(run, example):
    Path("t.csv").write_text("ID,TIME,CL (mL/h),V\n7,0,0.008,1.2\n7,1,0.008,1.2\n")
    out = run(f"population {example('phenobarbital', SHORT)} t.csv --report r.html")[1]
    for text in (out, Path("r.html").read_text("utf-8")):
        assert "2 rows count as 1" in text and "CL in mL/h" in text and "[mg/L]" in text


def test_simulation_only_gives_no_verdict(run, run_json, example):
    line = f"population {example('phenobarbital')} {example('neonates')} --simulate-only"
    document = run_json(f"{line} --corridor 0 1000")
    assert document["exit_code"] == 0 and "verdict" not in document
    assert [p["fraction_in_corridor"] for p in document["patients"]] == pytest.approx([1] * 12)
    assert "--report does not apply" in run(f"{line} --report r.html")[2]


def test_population_refusals(run, example):
    Path("t.csv").write_text("CL,V\n0.008,1.2\n0.007,big\n")
    design = example("phenobarbital")
    assert "is an input file" in run(f"population {design} t.csv --output t.csv")[2]
    assert "no [uncertain] table" in run(f"population {example('paracetamol')} t.csv")[2]
    code, _, err = run(f"population {design} t.csv")
    assert code == 2 and "big" in err and not Path("phenobarbital-population.csv").exists()


@pytest.mark.skipif(not REAL.exists(), reason="the study's data are not part of the project")
def test_the_real_neonates(run_json, example):
    Path("t.csv").write_bytes(REAL.read_bytes())
    columns = "--column CL=CL_L_per_h --column V=V_L"
    patients = run_json(f"population {example('phenobarbital', SHORT)} t.csv {columns}")["patients"]
    assert len(patients) == 59 and {p["verdict"] for p in patients} <= {"proved", "refuted"}


def test_bifurcation(run, run_json, example):
    line = f"bifurcation {example('paracetamol')}"
    document = run_json(f"{line} interval_slope -5e0 0 --points 3 --output b.csv")
    assert [row["behaviour"] for row in document["values"]] == ["2-cycle", "1-cycle", "1-cycle"]
    assert float(rows("b.csv")[2]["lyapunov_exponent"]) == pytest.approx(math.log(0.5))
    assert Path("paracetamol-bifurcation.png").exists()
    assert "interval_slope" in run(f"{line} interval 0 1")[2]
    assert "reversed" in run(f"{line} dose_slope 1 0")[2]
