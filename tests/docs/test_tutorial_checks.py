"""The build's check that a tutorial quotes only figures that it shows."""

import runpy
from pathlib import Path

import pytest

pytest.importorskip("sphinx", reason="the check is a Sphinx extension; install the docs extra")
EXTENSION = Path(__file__).parents[2] / "docs/_ext/tutorial_checks.py"
unsupported = runpy.run_path(str(EXTENSION))["unsupported"]


def test_roundings_of_shown_numbers_pass():
    assert unsupported("Case 3 has k2, 2.476 h and 420 mg.", "420.0 every 2.47553") == []


def test_only_the_year_of_a_citation_is_let_through():
    assert unsupported("Rovei (1982) gives 2000 mg.", "") == ["2000"]


def test_stale_figures_are_listed():
    assert unsupported("It gives 2.475 h and 421 mg.", "420.0 every 2.47553") == ["2.475", "421"]
