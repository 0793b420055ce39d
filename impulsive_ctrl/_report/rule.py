"""The dosing rule of a design, as a table of reading, dose and wait."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from impulsive_ctrl._design.corridor import CorridorDesign
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._report.markup import Html, facts, section, table, tag
from verification.units import heading, stated

_STEPS = 12
"""The most steps between the readings that are shown for one law."""


def rule_section(design: CorridorDesign, dose_step: float, warning: str) -> Html:
    """The table and the formulas behind it. `warning` comes first, if there is one."""
    units, (k1, k2, k3, k4) = design.plant._units, design.coefficients
    header = [
        heading("Reading", units.measurement),
        heading("Dose", units.dose),
        heading("Wait", units.time),
    ]
    rows, marked = rule_rows(design, dose_step)
    rounding = f" Round it to a multiple of {stated(dose_step, units.dose)}." if dose_step else ""
    laws = [
        ("Dose", _formula(k3, k4, design.dose_limits, units.dose) + rounding),
        ("Wait", _formula(k1, k2, design.interval_limits, units.time)),
    ]
    return section(
        "Dosing rule",
        tag("p", tag("strong", warning)) if warning else "",
        tag("p", "Take a reading, give the dose, and wait until the next reading."),
        table(header, rows, marked=marked),
        tag(
            "p",
            "The bold row is the designed cycle. The table is rounded, and the claims are about "
            "these formulas, which also give the readings between the rows.",
            kind="aside",
        ),
        facts(laws),
    )


def rule_rows(design: CorridorDesign, dose_step: float) -> tuple[list[list[str]], int]:
    """Return round readings with their doses and waits, and the row of the cycle's reading."""
    centre, ranges = design.cycle.reading, _acting_ranges(design)
    readings = sorted({centre, *_round_readings(design, ranges)})
    digits = next(n for n in range(5, 18) if len({f"{y:.{n}g}" for y in readings}) == len(readings))
    names = [f"{reading:.{digits}g}" for reading in readings]
    if ranges:
        names[0] += " or less" * all(readings[0] <= first for first, _ in ranges)
        names[-1] += " or more" * all(readings[-1] >= last for _, last in ranges)
    else:
        names = ["any"]
    doses = design.controller.dose(readings)
    if dose_step:
        doses = dose_step * np.round(doses / dose_step)
    waits = design.controller.interval(readings)
    rows = zip(names, _column(doses, exact=dose_step > 0), _column(waits), strict=True)
    return [*map(list, rows)], readings.index(centre)


def _acting_ranges(design: CorridorDesign) -> list[list[float]]:
    """For each law that is not constant, the readings at which it meets its limits."""
    k1, k2, k3, k4 = design.coefficients
    laws = (k1, k2, design.interval_limits), (k3, k4, design.dose_limits)
    return [
        sorted((limit - offset) / slope for limit in limits)
        for offset, slope, limits in laws
        if slope and limits[0] < limits[1]
    ]


def _round_readings(design: CorridorDesign, ranges: list[list[float]]) -> set[float]:
    """Cover the readings from rest to well above the corridor, more finely for a steeper law."""
    (low, high), centre = design.corridor, design.cycle.reading
    outputs = np.linspace(min(low, 0), high + (high - low), 257)
    met = np.append(design.plant.measurement._sample(outputs), centre)
    met = met[np.isfinite(met)]
    readings = set()
    for first, last in ranges:
        locator = MaxNLocator(_STEPS, steps=[1, 2, 5, 10])
        ticks = np.array(locator.tick_values(max(met.min(), first), min(met.max(), last)))
        apart = np.abs(ticks - centre) > 1e-6 * (ticks[1] - ticks[0])
        readings |= {float(f"{tick:.14g}") + 0.0 for tick in ticks[apart]}
    return readings


def _column(values: Array, *, exact: bool = False) -> list[str]:
    """Write numbers with the same decimals, and at least three digits for the smallest."""
    if exact or not 1e-4 <= values.min() <= values.max() < 1e9:
        return [f"{value:.{12 if exact else 4}g}" for value in values]
    most = max(2 - int(np.floor(np.log10(values.min()))), 3 - int(np.log10(values.max())), 0)
    decimals = next(n for n in range(most + 1) if (values.round(n) == values.round(most)).all())
    return [f"{value:.{decimals}f}" for value in values]


def _formula(offset: float, slope: float, limits: tuple[float, float], unit: str) -> str:
    if not slope or limits[0] == limits[1]:
        return f"Always {stated(np.clip(offset, *limits), unit)}."
    sign = "\N{MINUS SIGN}" if slope < 0 else "+"
    line = f"{stated(offset)} {sign} {stated(abs(slope))} \N{MULTIPLICATION SIGN} reading"
    kept = f"{stated(limits[0])} to {stated(limits[1], unit)}"
    return f"{line}, kept within {kept}."
