"""The controller of a [controller] table, and the table that states a controller that was found."""

from dataclasses import asdict

from impulsive_ctrl._design_file.rows import rows_of
from impulsive_ctrl._design_file.schema import Table, require
from impulsive_ctrl._model.bands import Bands
from impulsive_ctrl._model.controller import PulseModulator
from impulsive_ctrl._model.curves import Curve, SaturatedAffine

_LAWS = ("dose", "interval")


def controller_of(table: Table) -> PulseModulator:
    require(table, "controller", _LAWS)
    laws = (table[key] for key in _LAWS)
    return PulseModulator(*(SaturatedAffine(*x) if isinstance(x, tuple) else x for x in laws))


def table_of(controller: PulseModulator) -> tuple[str, Table]:
    """Return the name and the entries of the table that gives exactly this controller."""
    laws = {"dose": controller.dose, "interval": controller.interval}
    if any(isinstance(law, Bands) and law.edges for law in laws.values()):
        return "protocol", {"bands": rows_of(controller)}
    return "controller", {key: _entry(law) for key, law in laws.items()}


def _entry(law: Curve) -> Table | float:
    return asdict(law) if isinstance(law, SaturatedAffine) else float(law(0.0))
