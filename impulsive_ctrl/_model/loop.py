"""The closed loop."""

from functools import cached_property
from typing import Any

import control as ct

from impulsive_ctrl._model.controller import PulseModulator
from impulsive_ctrl._model.plant import ImpulsivePlant
from impulsive_ctrl._model.return_map import ReturnMap
from verification.errors import InputError
from verification.problem import Problem


class ImpulsiveLoop:
    """A plant under a pulse-modulated controller.

    Parameters
    ----------
    plant : ImpulsivePlant
        The plant and its measurement.
    controller : PulseModulator
        The dose and interval laws.

    Examples
    --------
    >>> plant = ic.ImpulsivePlant(ct.tf(1 / 30, [1, 0.1]))
    >>> loop = ic.ImpulsiveLoop(plant, ic.PulseModulator(dose=100, interval=12))
    >>> round(ic.find_cycles(loop)[0].peak, 7)
    4.7700425
    """

    def __init__(self, plant: ImpulsivePlant, controller: PulseModulator) -> None:
        self._plant = require_plant(plant)
        if not isinstance(controller, PulseModulator):
            raise InputError(
                "The controller must be a PulseModulator(dose, interval), "
                f"not {type(controller).__name__}."
            )
        self._controller = controller

    @property
    def plant(self) -> ImpulsivePlant:
        """The plant and its measurement."""
        return self._plant

    @property
    def controller(self) -> PulseModulator:
        """The dose and interval laws."""
        return self._controller

    def return_map(self) -> ct.NonlinearIOSystem:
        """Return the map from one pre-dose state to the next, for the nominal plant.

        Returns
        -------
        NonlinearIOSystem
            A discrete-time system with one step for each dose. Its input is added to the dose,
            its output is the pre-dose output, and `control.linearize` gives its exact Jacobian.

        Examples
        --------
        >>> plant = ic.ImpulsivePlant(ct.tf(1, [1, 0.1]))
        >>> step = ic.ImpulsiveLoop(plant, ic.PulseModulator(dose=5, interval=12)).return_map()
        >>> ct.linearize(step, 2, 0).A.round(4)
        array([[0.3012]])
        """
        return ReturnMap(self)

    @cached_property
    def _problem(self) -> Problem:
        """The loop as the verification layer sees it. Raises `TraceError` for an opaque curve."""
        return Problem.of(
            self._plant._realisation,
            self._plant.measurement._formula("measurement"),
            self._controller.dose._formula("dose law"),
            self._controller.interval._formula("interval law"),
            self._plant._units,
        )

    def __repr__(self) -> str:
        return f"ImpulsiveLoop({self._plant!r}, {self._controller!r})"


def require_plant(plant: Any) -> ImpulsivePlant:
    """Return the argument if it is a plant, and otherwise say how to make one."""
    if isinstance(plant, ImpulsivePlant):
        return plant
    hint = "Wrap it: ImpulsivePlant(sys)" if isinstance(plant, ct.LTI) else "See ImpulsivePlant"
    raise InputError(f"The plant must be an ImpulsivePlant, not {type(plant).__name__}. {hint}.")


def require_loop(loop: Any) -> ImpulsiveLoop:
    """Return the argument if it is a closed loop, and otherwise say how to make one."""
    if isinstance(loop, ImpulsiveLoop):
        return loop
    raise InputError(
        f"A closed loop is needed, not {type(loop).__name__}. Make one with design_corridor(...) "
        "or ImpulsiveLoop(plant, controller)."
    )
