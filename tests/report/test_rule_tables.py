"""A rule in the words of a ward."""

import pytest

import impulsive_ctrl as ic
from impulsive_ctrl._report.lines import rule_rows
from impulsive_ctrl._report.rule import rule_section, rule_text
from tests import loops
from tests.design_file.test_rules import stored


def cells(text):
    rows = text.split("\n\n")[0].splitlines()[1:]
    return [[cell.strip() for cell in row.split("   ") if cell.strip()] for row in rows]


def test_a_titration_reads_as_its_printed_table():
    text = rule_text(stored("titration").design)
    assert cells(text) == [
        ["Reading [mg/L]", "Running dose", "Interval", "Due dose"],
        ["below 5", "raise by 25%, then raise by 100 mg", "no change", "give"],
        ["5 to below 10", "raise by 100 mg", "no change", "give"],
        ["10 to below 15", "no change", "no change", "give"],
        ["15 to below 30", "lower by 25%", "no change", "give"],
        ["30 or more", "lower by 50%", "1 step longer", "hold"],
    ]
    for words in ("500 mg every 24 h", "every 3 doses", "of 50 mg", "250 to 4000", "24 and 48 h"):
        assert words in text and words in rule_section(stored("titration").design, 0, "")


def test_a_table_with_no_memory_gives_doses_and_waits():
    assert cells(rule_text(stored("table").design))[1:] == [
        ["below 20", "10", "48"],
        ["20 to below 25", "5", "48"],
        ["25 or more", "hold", "24"],
    ]


def test_a_proportional_titration_shows_its_formula():
    rows = cells(rule_text(stored("proportional").design))
    assert rows[1:] == [["any", "multiply by 15 / clip(reading, 7.5, 30)"]]


def test_the_rows_lie_closest_at_the_readings_of_the_long_run():
    readings = [float(row[0]) for row in rule_rows(loops.blockade_design(), 0)[0]]
    assert sum(2 <= reading <= 10 for reading in readings) >= 5 and readings[-1] == 100


@pytest.mark.parametrize("outputs", [None, (8, 20), (100, 200)])
def test_a_users_own_lines_get_a_table(outputs):
    rows, marked = rule_rows(stored("controller").design, 0, outputs)
    assert marked is None and 3 <= len(rows) <= 20
    for reading, dose, wait in rows:
        expected = min(max(600 - 20 * float(reading.split()[0]), 200), 800)
        assert (float(dose), float(wait)) == pytest.approx((expected, 4), rel=1e-3)


def test_a_fixed_regimen_has_one_row():
    loop = ic.ImpulsiveLoop(loops.paracetamol().plant, ic.PulseModulator(500, 6))
    assert rule_rows(loop, 0, (1, 2)) == ([["any", "500", "6"]], None)
