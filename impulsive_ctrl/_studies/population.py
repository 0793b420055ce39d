"""One controller against a table of patients, beside the best fixed schedule."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import control as ct

from impulsive_ctrl._design.main_cycle import interval_ceiling, main_cycle
from impulsive_ctrl._model import validate
from impulsive_ctrl._model.controller import PulseModulator
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._model.plant import ImpulsivePlant
from impulsive_ctrl._plots.population import plot_population
from impulsive_ctrl._studies import proofs
from impulsive_ctrl._studies.cohort import corridor_of
from impulsive_ctrl._studies.course import MOST_DOSES, for_time, too_long
from impulsive_ctrl._studies.fixed_schedule import FixedSchedule, best_fixed_schedule, law_limits
from impulsive_ctrl._studies.patients import read_patients
from impulsive_ctrl._studies.results import PatientTable, patient_columns, patient_count, spread
from verification.errors import InputError
from verification.results import Verdict, overall
from verification.units import amount, rounded


@dataclass(frozen=True, eq=False, repr=False)
class PopulationStudy(PatientTable):
    """One controller on each patient of a table. `population_study` makes it.

    The columns of `table` are ``id``, the parameters, ``verdict`` and ``reason``; the 1-cycle's
    ``cycle_dose``, ``cycle_period``, ``cycle_trough`` and ``cycle_peak``; the long-run bounds
    ``proved_low`` and ``proved_high``; the simulated ``time_in_corridor``,
    ``fraction_in_corridor`` and ``total_dose``; those three again after ``fixed_``, for the fixed
    schedule; and ``outside_bounds``, the parameters that lie outside their `Uncertain` bounds.

    Attributes
    ----------
    corridor : (float, float)
        The bounds on the output that the times refer to.
    horizon : float
        How long each patient was simulated.
    fixed_schedule : (dose, interval)
        The best fixed schedule that was found, as a named tuple.
    notes : tuple of str
        What was assumed in reading the table, and who lies outside the bounds.

    Examples
    --------
    >>> plant = ic.compartment_plant(volume=ic.Uncertain("V", 30, (20, 40)), clearance=3)
    >>> loop = ic.ImpulsiveLoop(plant, ic.PulseModulator(dose=100, interval=12))
    >>> study = ic.population_study(loop, {"V": [25, 30]}, corridor=(1, 5), within=(1, 5))
    >>> study.table()["verdict"].tolist(), str(study.verdict)
    (['refuted', 'proved'], 'refuted')
    """

    corridor: tuple[float, float]
    horizon: float
    fixed_schedule: FixedSchedule
    _claims: str
    _loading: float

    @property
    def verdict(self) -> Verdict:
        """Refuted if any patient's claims are, proved if all are, and otherwise undecided."""
        return overall(self._columns["verdict"])

    def __bool__(self) -> bool:
        return bool(self.verdict)

    def plot(self, *, ax: Any = None, title: str | None = None) -> ct.ControlPlot:
        """Plot each patient's cycle, and the spread of the time in the corridor and total dose.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One to three axes, for those panels in that order.
        title : str, optional
            The title above the first panel.

        Returns
        -------
        ControlPlot
            The lines, axes and figure.
        """
        fixed = f"fixed: {self._schedule()}"
        return plot_population(self._columns, self.corridor, self._units, fixed, ax, title)

    def _schedule(self) -> str:
        (dose, interval), units = self.fixed_schedule, self._units
        return f"{amount(dose, units.dose, 4)} every {amount(interval, units.time, 4)}"

    def _summary(self) -> list[str]:
        units, columns = self._units, self._columns
        start = (
            f"a loading dose of {amount(self._loading, units.dose)}" if self._loading else "rest"
        )
        lines = [
            f"One controller on {patient_count(len(self))}: {self._tally()}.",
            f"Claimed for each: {self._claims}.",
            f"Simulated for {amount(self.horizon, units.time)} from {start}, with the corridor "
            f"{self.corridor[0]:g} to {amount(self.corridor[1], units.output)}:",
        ]
        for name, prefix in (("Feedback", ""), (f"Best fixed ({self._schedule()})", "fixed_")):
            lines.append(
                f"  {name}: in the corridor "
                f"{spread(columns[prefix + 'fraction_in_corridor'], 100, '%')}; mean total dose "
                f"{amount(columns[prefix + 'total_dose'].mean(), units.dose, 5)}."
            )
        return lines

    def _headings(self) -> dict[str, str]:
        return {
            "id": "id",
            "verdict": "verdict",
            "cycle_dose": "dose",
            "cycle_period": "period",
            "cycle_trough": "trough",
            "cycle_peak": "peak",
            "time_in_corridor": "time inside",
            "fixed_time_in_corridor": "(fixed)",
            "total_dose": "total dose",
            "fixed_total_dose": "(fixed) ",
        }


def population_study(
    loop: ImpulsiveLoop,
    patients: Any,
    *,
    horizon: float | None = None,
    corridor: tuple[float, float] | None = None,
    loading_dose: float | None = None,
    within: tuple[float, float] | None = None,
    dose_cap: tuple[float, float] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    columns: Mapping[str, str] | None = None,
    nominal: Collection[str] | bool = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> PopulationStudy:
    """Certify and simulate one controller on each patient, beside the best fixed schedule.

    The fixed schedule is one dose and interval for the whole table, within the controller's
    limits and after the same loading dose, with the longest mean time in the corridor. A scan of
    both finds it and the simplex method refines it; that it is the best is not proved.

    Parameters
    ----------
    loop : ImpulsiveLoop
        The controller, and a plant of any order with `Uncertain` parameters.
    patients : path, DataFrame or dict
        A CSV file or columns by name: a row for each patient, and a column for each parameter in
        any letter case. A column ``id`` labels the patients, and others are ignored. Values may
        lie outside the bounds of their parameters.
    horizon : float, optional
        How long to simulate. By default, about 50 periods of the nominal cycle.
    corridor : (float, float), optional
        Bounds on the output, for the times. By default they are the design's.
    loading_dose : float, optional
        A dose at time 0 of the simulations. The reading just after it sets the first wait.
    within, dose_cap : (float, float), optional
        Long-run claims to prove for each patient, as in `certify_design`.
    n_jobs : int, optional
        The number of joblib workers for the proofs; -1 for all processors.
    progress : bool, optional
        Whether to show a progress bar. By default a terminal or notebook gets one after 2 seconds.
    columns : dict, optional
        The heading for a parameter, or for ``"id"``, where it differs from that name.
    nominal : list of str or True, optional
        The parameters that stay nominal if they have no column; True for any.
    encoding : str, optional
        The code page of a file that is not Unicode, such as ``"cp1251"``.
    decimal : {".", ","}, optional
        The decimal mark, where the table does not show whether ``1,234`` is a thousand.

    Returns
    -------
    PopulationStudy
        A row for each patient.

    Raises
    ------
    InputError
        If a column is missing or rows are bad. The message names every such row.

    Examples
    --------
    >>> rate = ic.Uncertain("k", 0.28, (0.2, 0.36))
    >>> plant = ic.compartment_plant(volume=42, rate=rate)
    >>> limits = {"dose_limits": (200, 2000), "interval_limits": (1, 8)}
    >>> design = ic.design_corridor(plant, (10, 20), **limits)
    >>> study = ic.population_study(design, {"id": ["a", "b"], "k": [0.28, 0.34]}, horizon=48)
    >>> study.table()["verdict"].tolist(), study.table()["cycle_peak"].round(1)
    (['proved', 'proved'], array([20. , 18.7]))
    """
    bounds, loading = corridor_of(loop, corridor), validate.loading_dose(loading_dose)
    claims = proofs.checked_claims(within, dose_cap)
    if bounds is None:
        raise InputError(
            "This loop has no corridor of its own to measure times in. Give corridor=(low, high)."
        )
    plant, controller = proofs.require_traceable(loop).plant, loop.controller
    until = _horizon(loop, horizon)
    roster = read_patients(plant, patients, columns, nominal, encoding, decimal)

    feedback = for_time(roster.patients, controller, bounds, loading, until)
    task = partial(_examine, plant, controller, claims)
    figures = proofs.finding_columns(proofs.for_each(task, roster.patients, n_jobs, progress))
    schedule = best_fixed_schedule(roster.patients, law_limits(loop), bounds, loading, until)
    fixed = for_time(roster.patients, PulseModulator(*schedule), bounds, loading, until)
    for prefix, (inside, total) in (("", feedback), ("fixed_", fixed)):
        figures[prefix + "time_in_corridor"] = inside
        figures[prefix + "fraction_in_corridor"] = inside / until
        figures[prefix + "total_dose"] = total
    figures["reason"] = figures.pop("reason")
    table, words = patient_columns(roster, figures), proofs.claim_words(claims, plant._units)
    return PopulationStudy(
        roster.notes, table, plant._units, bounds, until, schedule, words, loading
    )


def _examine(
    plant: ImpulsivePlant,
    controller: PulseModulator,
    claims: Mapping[str, Any],
    values: Mapping[str, float],
) -> proofs.Finding:
    return proofs.examine(ImpulsiveLoop(plant.patient(values), controller), claims)


def _horizon(loop: ImpulsiveLoop, horizon: Any) -> float:
    if horizon is not None:
        if (until := validate.positive(horizon, "horizon")) > MOST_DOSES * interval_ceiling(loop):
            raise too_long(until)
        return until
    if (cycle := main_cycle(loop)) is None:
        raise InputError("The nominal loop has no 1-cycle to set a time scale. Give horizon=.")
    return rounded(float(f"{50 * cycle.period:.9g}"), 2, up=True)
