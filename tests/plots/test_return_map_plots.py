import math

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import goodwin_loop, paper_loop, paracetamol


def test_the_cobweb_follows_the_simulation():
    design = paracetamol()
    curve, orbit = ic.cobweb_plot(design, initial_output=40, steps=5).lines[0, 0]
    expected = ic.impulsive_response(design, 50, initial_state=40).dose_table()["output_before"]
    assert orbit.get_xdata()[::2] == pytest.approx(expected[:6])
    assert np.interp(expected[:5], *curve.get_data()) == pytest.approx(expected[1:6], rel=1e-5)


def test_the_cobweb_marks_each_cycle():
    _, ax = plt.subplots()
    ic.cobweb_plot(paper_loop("corrected 1"), domain=(9, 11), ax=ax)
    marks = {line.get_label(): len(line.get_xdata()) for line in ax.lines}
    assert (marks["stable 1-cycle"], marks["unstable 1-cycle"], ax.get_xlim()) == (1, 2, (9, 11))


def test_only_the_cobweb_takes_an_untraceable_law():
    controller = ic.PulseModulator(1, lambda y: 2 + math.tanh(y))
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((-0.28, 1, 1)), controller)
    assert isinstance(ic.cobweb_plot(loop), ct.ControlPlot)
    with pytest.raises(ic.TraceError):
        ic.derivative_plot(loop)


def test_the_slope_lies_in_its_enclosure():
    plot = ic.derivative_plot(paper_loop("corrected 3"), title="Case 3")
    outputs, slopes = plot.lines[0, 0][0].get_data()
    assert outputs[-1] == pytest.approx(194.9872, abs=1e-3)
    assert (slopes.min(), slopes.max()) == pytest.approx((-1.40088, 0.28581), abs=5e-3)
    (band,) = plot.axes[0, 0].collections[0].get_paths()
    unsaturated = np.column_stack([outputs, slopes])[outputs < 35]
    assert band.contains_points(unsaturated[4::8]).all()


@pytest.mark.parametrize("name", ["cobweb_plot", "derivative_plot"])
def test_higher_orders_and_bad_domains_are_refused(name):
    with pytest.raises(ic.InputError, match="first-order plants only"):
        getattr(ic, name)(goodwin_loop())
    with pytest.raises(ic.InputError, match="cannot be negative"):
        getattr(ic, name)(paracetamol(), domain=(-1, 5))
