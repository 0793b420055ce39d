"""The commands on files that state a rule of their own, or ask for one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import impulsive_ctrl as ic
from impulsive_ctrl._design_file import loading
from tests.design_file.test_rules import FIXTURES


def copied(name, *changes, version=2):
    path = Path(shutil.copy(FIXTURES / f"design-v{version}-{name}.toml", f"{name}.toml"))
    for old, new in changes:
        assert old in path.read_text("utf-8")
        path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
    return path


def test_a_rule_that_was_found_is_saved_and_proved_again(run_json):
    found = run_json(f"certify {copied('window')} --save-design rule.toml --report r.html")
    fixed = found["search"]["fixed_schedule"]
    assert found["verdict"] == "proved" and found["search"]["period"] > fixed["interval"]
    page = Path("r.html").read_text("utf-8")
    assert "<h2>Search</h2>" in page and f"{fixed['dose']:g} every {fixed['interval']:g}" in page
    again = run_json("certify rule.toml")
    assert (again["verdict"], again["design"], again["search"]) == ("proved", found["design"], None)


def test_a_window_that_no_rule_keeps_is_bad_input(run):
    code, _, err = run(f"certify {copied('window', ('[10, 20]', '[10, 10.5]'))}")
    assert code == 2 and "window.toml" in err


def test_slopes_that_break_the_claims_are_said_to(run_json):
    path = copied("search", ("[search]", "[claims]\nwithin = [11, 19]\n[search]"), version=1)
    document = run_json(f"certify {path}")
    assert document["exit_code"] == 1 and "remove [search] and the corridor" in document["notes"][0]


def test_a_titration_is_simulated_with_its_running_regimen(run):
    code, out, _ = run(f"simulate {copied('titration')} --horizon 100 --plot p.svg")
    doses = np.genfromtxt("titration-doses.csv", delimiter=",", names=True, encoding="utf-8-sig")
    # From rest, 500 * 1.25 + 100 is 14.5 steps of 50. Three doses later the level is 3.9 mg/L.
    assert doses["dose"] == pytest.approx([700, 700, 700, 1000, 1000])
    assert code == 0 and "last dose    1000 mg" in out and "in corridor" not in out


def test_a_table_that_was_found_is_saved_as_a_protocol(run_json):
    lists = [
        ("dose_limits = [50, 2000]", "doses = [0, 100, 200, 300]"),
        ("interval_limits = [0.5, 8]", "intervals = [1, 1.5, 2]"),
    ]
    found = run_json(f"certify {copied('window', *lists)} --save-design rule.toml")
    again = run_json("certify rule.toml")
    assert (again["verdict"], again["design"]) == ("proved", found["design"])
    assert {row["dose"] for row in again["design"]["protocol"]["bands"]} <= {0, 100, 200, 300}


def test_jobs_reach_the_prover(run, monkeypatch):
    seen = {}

    def certify(loop, **options):
        seen.update(options)
        return ic.certify_design(loop)

    monkeypatch.setattr(loading, "certify_design", certify)
    assert run(f"certify {copied('controller')} --jobs 2")[0] == 0 and seen["n_jobs"] == 2


def test_a_refuted_protocol_prints_its_doses(run):
    code, out, _ = run(f"certify {copied('table', ('within = [15, 30]', 'settles = true'))}")
    assert code == 1 and "Counterexample to settles\n  The patient has CL = " in out


def test_a_protocol_is_tried_on_a_table_of_patients(run_json):
    Path("ward.csv").write_text("ID,CL\n1,0.007\n2,0.02\n")
    patients = run_json(f"population {copied('table')} ward.csv")["patients"]
    assert [patient["verdict"] for patient in patients] == ["proved", "refuted"]
