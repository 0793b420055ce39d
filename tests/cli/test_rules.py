"""The commands on files that state a rule of their own, or ask for one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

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
