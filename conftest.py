"""Settings for every test, and the names that docstring examples take for granted."""

import control as ct
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import impulsive_ctrl as ic

matplotlib.use("Agg")
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace, tmp_path):
    doctest_namespace.update(ct=ct, ic=ic, np=np, folder=tmp_path)
    yield
    plt.close("all")
