"""The dosing step in floats, for one patient or many."""

from verification.stepping.clock import earliest, latest, snapped
from verification.stepping.extremes import Indices, monotone_pieces
from verification.stepping.flow import Flow
from verification.stepping.flows import Flows, InfusedFlow
from verification.stepping.kinetics import Kinetics
from verification.stepping.line import Line, Phase
from verification.stepping.path import Path, figures, periodic_figures
from verification.stepping.rule import Choice, Rule
from verification.stepping.step import Step, Stepper, closed_jacobian

__all__ = [
    "Choice",
    "Flow",
    "Flows",
    "Indices",
    "InfusedFlow",
    "Kinetics",
    "Line",
    "Path",
    "Phase",
    "Rule",
    "Step",
    "Stepper",
    "closed_jacobian",
    "earliest",
    "figures",
    "latest",
    "monotone_pieces",
    "periodic_figures",
    "snapped",
]
