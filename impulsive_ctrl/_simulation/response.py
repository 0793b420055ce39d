"""The result of a simulation."""

from typing import Any, Literal

import control as ct
import numpy as np

from impulsive_ctrl._model import validate
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._plots.response import plot_response
from impulsive_ctrl._simulation.summary import Summary, summarise
from impulsive_ctrl._simulation.trajectory import Trajectory
from verification.errors import InputError


class ImpulsiveResponse(ct.TimeResponseData):  # type: ignore[misc]
    """A simulated course of doses. `impulsive_response` makes it.

    ``time``, ``outputs`` and ``states`` are as in python-control. An impulse has no value to
    sample, so ``inputs`` is the sum of the doses given so far. The methods work on the exact
    solution, whatever the grid.

    Examples
    --------
    >>> plant = ic.compartment_plant(volume=42, rate=0.28)
    >>> response = ic.impulsive_response(plant, 12, schedule=[(0, 2000), (6, 1000)])
    >>> round(response.output_at(6, side="left"), 4), round(response.output_at(6), 4)
    (8.875, 32.6845)
    >>> response.summary().total_dose
    3000.0
    """

    def __init__(
        self, trajectory: Trajectory, grid: Array | None, corridor: tuple[float, float] | None
    ) -> None:
        self._trajectory, self._corridor = trajectory, corridor
        plant = trajectory.plant
        if grid is None:
            points = min(max(1000, 20 * len(trajectory.doses.times)), 10_000) + 1
            even = np.unique(np.linspace(0, trajectory.horizon, points))
            grid, states, given = trajectory.with_jumps(even)
        else:
            states, given = trajectory.states_at(grid), trajectory.given_by(grid)
        super().__init__(
            grid,
            states @ plant._c,
            states.T,
            given,
            issiso=True,
            output_labels=["output"],
            state_labels=[f"x[{index}]" for index in range(plant.order)],
            input_labels=["cumulative_dose"],
            sysname="impulsive response",
            title="Impulsive response",
        )
        for column in trajectory.doses:
            column.flags.writeable = False

    @property
    def dose_times(self) -> Array:
        """The time of each dose, the loading dose included."""
        return self._trajectory.doses.times

    @property
    def doses(self) -> Array:
        """The size of each dose, as it was given."""
        return self._trajectory.doses.amounts

    @property
    def measurements(self) -> Array:
        """The measurement at each entry of ``time``, free of reading errors."""
        return np.asarray(self._trajectory.plant.measurement(self.y[0]))

    def output_at(self, t: Any, side: Literal["left", "right"] = "right") -> Any:
        """Return the exact output at any time up to the horizon.

        Parameters
        ----------
        t : float or array_like
            The time or times.
        side : {"right", "left"}, optional
            At the time of a dose, whether to give the output after it or before it.

        Returns
        -------
        float or ndarray
            The output, in the shape of `t`.
        """
        left = validate.choice(side, "side", ("left", "right")) == "left"
        times = self._simulated(validate.array(t, "t"), "t")
        outputs = self._trajectory.states_at(times.ravel(), left=left) @ self._trajectory.plant._c
        return outputs.reshape(times.shape) if times.ndim else float(outputs[0])

    def dose_table(self) -> dict[str, Array]:
        """Return one row for each dose, as a dict of columns that ``pandas.DataFrame`` takes.

        Returns
        -------
        dict of ndarray
            ``time``, ``dose``, ``reading`` (what the controller saw, errors included; NaN if it
            took none), ``wait`` (until the next dose; NaN if there is none), ``output_before``
            and ``output_after``.
        """
        doses, c = self._trajectory.doses, self._trajectory.plant._c
        return {
            "time": doses.times.copy(),
            "dose": doses.amounts.copy(),
            "reading": doses.readings.copy(),
            "wait": doses.waits.copy(),
            "output_before": doses.before @ c,
            "output_after": self._trajectory.origins[1][1:] @ c,
        }

    def summary(
        self, corridor: tuple[float, float] | None = None, window: tuple[float, float] | None = None
    ) -> Summary:
        """Return exact figures, from the true extremes and crossings between doses.

        Parameters
        ----------
        corridor : (float, float), optional
            Bounds on the output. By default they are the design's, if it has any.
        window : (float, float), optional
            The times to cover; by default from 0 to the horizon. A dose at either end counts,
            and the output just before a dose at the start does not.

        Returns
        -------
        Summary
            With ``trough``, ``peak``, ``trough_time``, ``peak_time``, ``time_in_corridor``,
            ``fraction_in_corridor``, ``area_under_curve`` and ``total_dose``.
        """
        if window is None:
            window = (0.0, self._trajectory.horizon)
        else:
            window = validate.bounds(window, "The window")
            self._simulated(np.array(window), "The window")
        return summarise(self._trajectory, self._corridor_or_own(corridor), window)

    def plot(
        self,
        *,
        ax: Any = None,
        label: str | None = None,
        title: str | None = None,
        corridor: tuple[float, float] | None = None,
    ) -> ct.ControlPlot:
        """Plot the output with its corridor, the measurement (if it differs) and the doses.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            Where to draw: one axes for the output, two for the doses too, or three for the
            measurement between them. Pass an earlier plot's ``axes`` to compare responses.
        label : str, optional
            The name of this response in the legend.
        title : str, optional
            The title above the output.
        corridor : (float, float), optional
            The outputs to shade. By default they are the design's corridor, if it has one.

        Returns
        -------
        ControlPlot
            The lines, axes and figure.
        """
        return plot_response(self._trajectory, self._corridor_or_own(corridor), ax, label, title)

    def to_pandas(self) -> Any:
        """Return a DataFrame of time, cumulative dose, output, measurement and states."""
        frame = super().to_pandas()
        frame.insert(3, "measurement", self.measurements)
        return frame

    def _corridor_or_own(self, corridor: Any) -> tuple[float, float] | None:
        return self._corridor if corridor is None else validate.bounds(corridor, "The corridor")

    def _simulated(self, times: Array, name: str) -> Array:
        horizon = self._trajectory.horizon
        if len(outside := times[(times < 0) | (times > horizon)]):
            raise InputError(
                f"{name} includes {float(outside[0])}, but the simulation runs from 0 to "
                f"{horizon}. Stay within that, or simulate for longer."
            )
        return times
