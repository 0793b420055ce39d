"""Unit labels. They decorate messages and plots; nothing is ever converted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """The labels of time, dose, output and measurement. An empty label is left out."""

    time: str = ""
    dose: str = ""
    output: str = ""
    measurement: str = ""


def amount(value: float, unit: str, digits: int = 6) -> str:
    """Write a number with its label, as in ``"420 mg"``."""
    return f"{value:.{digits}g} {unit}".rstrip()
