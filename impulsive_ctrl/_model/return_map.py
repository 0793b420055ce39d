"""The map from one pre-dose state to the next, ``Q(x) = exp(A Phi) (x + B F)``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from impulsive_ctrl._model import validate
from impulsive_ctrl._model.validate import Array
from verification.errors import InputError

if TYPE_CHECKING:
    from impulsive_ctrl._model.loop import ImpulsiveLoop
    from impulsive_ctrl._model.plant import ImpulsivePlant


def linear_parts(
    plant: ImpulsivePlant, wait: float, following: Array
) -> tuple[Array, Array, Array]:
    """Return the derivatives of the next pre-dose state by the state, the wait and the dose.

    With ``Phi'`` and ``F'`` the slopes of the laws in the output, the Jacobian of the return map
    is ``by_state + outer(Phi' by_wait + F' by_dose, C)``.
    """
    decay = plant._flow.matrices(np.array([wait]))[0]
    return decay, plant._a @ following, decay @ plant._b


def bad_law(role: str, value: float, reading: float, when: str = "") -> InputError:
    """Return the error for a dose or interval that is not positive and finite."""
    advice = "Clip it to positive limits, with np.clip or SaturatedAffine."
    if not math.isfinite(reading):
        advice = "Make the measurement curve finite at every output that the loop can reach."
    return InputError(
        f"The {role} law gives {value:g} at the reading {reading:g}{when}, but it must be "
        f"positive and bounded. {advice}"
    )


class ReturnMap(ct.NonlinearIOSystem):  # type: ignore[misc]
    """The return map as a discrete-time system, from a dose error to the pre-dose output."""

    def __init__(self, loop: ImpulsiveLoop) -> None:
        self._loop = loop
        super().__init__(
            self._next_state,
            self._output,
            inputs=["dose_error"],
            outputs=["output"],
            states=loop.plant.order,
            dt=True,
        )

    def _laws(self, state: Array) -> tuple[float, float]:
        plant, controller = self._loop.plant, self._loop.controller
        reading = plant.measurement(float(plant._c @ state))
        dose, wait = controller.dose(reading), controller.interval(reading)
        for role, value in (("dose", dose), ("interval", wait)):
            if not 0 < value < math.inf:
                raise bad_law(role, value, reading)
        return dose, wait

    def _next_state(self, t: Any, x: Any, u: Any, params: Any) -> Array:
        plant, state = self._loop.plant, np.asarray(x, dtype=float).ravel()
        dose, wait = self._laws(state)
        return plant._flow.advance(state + plant._b * (dose + np.sum(u)), wait)

    def _output(self, t: Any, x: Any, u: Any, params: Any) -> Array:
        return np.array([self._loop.plant._c @ np.ravel(x)])

    def linearize(
        self,
        x0: Any,
        u0: Any = None,
        t: float = 0,
        params: Any = None,
        eps: float | None = None,
        copy_names: bool = False,
        **names: Any,
    ) -> ct.StateSpace:
        """Linearise with the exact Jacobian, so `eps` is not used. A kink gives one side."""
        if isinstance(x0, ct.OperatingPoint):
            x0, u0 = x0.states, x0.inputs if u0 is None else u0
        plant = self._loop.plant
        state = plant._state(x0, "x0")
        error = validate.array(0 if u0 is None else u0, "u0")
        if error.size > 1:
            raise InputError(f"u0 must be one number, the dose error, but it has {error.size}.")
        _, wait = self._laws(state)
        following = self._next_state(t, state, error, params)
        by_state, by_wait, by_dose = linear_parts(plant, wait, following)
        interval_slope, dose_slope = self._loop._law_slopes(np.array([plant._c @ state]))
        jacobian = by_state + np.outer(interval_slope * by_wait + dose_slope * by_dose, plant._c)
        if copy_names:
            prefix, suffix = (
                ct.config.defaults[f"iosys.linearized_system_name_{end}"]
                for end in ("prefix", "suffix")
            )
            own = {"inputs": self.input_labels, "outputs": self.output_labels}
            names = {"name": prefix + self.name + suffix, **own, **names}
        return ct.ss(jacobian, by_dose[:, None], plant._c[None].copy(), 0, dt=True, **names)
