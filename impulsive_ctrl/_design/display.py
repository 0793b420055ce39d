"""A corridor design as text and as an HTML table."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from verification.units import amount

if TYPE_CHECKING:
    from impulsive_ctrl._design.corridor import CorridorDesign


def as_text(design: CorridorDesign) -> str:
    return "\n".join(["CorridorDesign", *[f"  {name:<10}{text}" for name, text in _rows(design)]])


def as_html(design: CorridorDesign) -> str:
    return html_rows("Corridor design", _rows(design))


def html_rows(caption: str, entries: list[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f'<tr><th scope="row" {left}>{name}</th><td {left}>{escape(text)}</td></tr>'
        for name, text in entries
    )
    return f"<table><caption {left}>{caption}</caption>{rows}</table>"


def _rows(design: CorridorDesign) -> list[tuple[str, str]]:
    units, cycle = design.plant._units, design.cycle
    k1, k2, k3, k4 = design.coefficients
    if cycle.spectral_radius < 1e-9:
        local = "deadbeat (multiplier 0)"
    else:
        local = f"{'stable' if cycle.stable else 'unstable'} (largest multiplier "
        local += f"{cycle.spectral_radius:.4g} in size)"
    return [
        ("corridor", _span(design.corridor, units.output)),
        (
            "cycle",
            f"{amount(cycle.dose, units.dose)} every {amount(cycle.period, units.time)}, "
            f"at the reading y = {amount(cycle.reading, units.measurement)}",
        ),
        ("interval", _law(k1, k2, design.interval_limits, units.time)),
        ("dose", _law(k3, k4, design.dose_limits, units.dose)),
        ("locally", local),
    ]


def _span(bounds: tuple[float, float], unit: str) -> str:
    return f"{bounds[0]:g} to {amount(bounds[1], unit)}"


def _law(offset: float, slope: float, limits: tuple[float, float], unit: str) -> str:
    if not slope:
        return f"always {amount(offset, unit)} (limits {_span(limits, unit)})"
    line = f"{offset:.7g} {'-' if slope < 0 else '+'} {abs(slope):.7g} y"
    return f"{line}, kept within {_span(limits, unit)}"
