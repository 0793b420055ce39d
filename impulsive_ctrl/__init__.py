"""Design pulse-modulated dosing feedback, simulate it exactly and prove that it converges.

Names load on first use, so the command line starts at once and checking a certificate loads
neither the prover nor python-control.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from impulsive_ctrl._shadowing import require_own_verification as _require_own_verification

__version__ = "0.1.0"

_require_own_verification()

_HOMES = {
    "impulsive_ctrl._model.compartments": ["compartment_plant"],
    "impulsive_ctrl._model.controller": ["PulseModulator"],
    "impulsive_ctrl._model.curves": ["Hill", "SaturatedAffine"],
    "impulsive_ctrl._model.loop": ["ImpulsiveLoop"],
    "impulsive_ctrl._model.plant": ["ImpulsivePlant"],
    "impulsive_ctrl._model.uncertain": ["Uncertain"],
    "impulsive_ctrl._design.corridor": ["CorridorDesign", "design_corridor"],
    "impulsive_ctrl._design.cycles": ["Cycle", "find_cycles"],
    "impulsive_ctrl._design.search": ["SlopeSearch", "feasible_slopes", "search_slopes"],
    "impulsive_ctrl._design.sweep": ["SlopeMap", "slope_map"],
    "impulsive_ctrl._simulation.response": ["ImpulsiveResponse"],
    "impulsive_ctrl._simulation.simulate": ["impulsive_response"],
    "impulsive_ctrl._plots.return_map": ["cobweb_plot", "derivative_plot"],
    "impulsive_ctrl._proof.bounds": ["derivative_bounds", "ultimate_bounds"],
    "impulsive_ctrl._proof.certify": ["certify_design"],
    "impulsive_ctrl._proof.local": ["attraction_basin", "quadratic_bound"],
    "impulsive_ctrl._proof.settling": ["settling_bound"],
    "impulsive_ctrl._design_file.loading": ["load_design"],
    "impulsive_ctrl._studies.bifurcation": ["BifurcationDiagram", "bifurcation_diagram"],
    "impulsive_ctrl._studies.population": [
        "PopulationStudy",
        "design_population",
        "population_study",
    ],
    "impulsive_ctrl._studies.cohort": ["simulate_population"],
    "verification.certificates.certificate": ["Certificate"],
    "verification.certificates.results": ["Verdict"],
    "verification.checker.check": ["check_certificate"],
    "verification.errors": [
        "CertificateFileError",
        "ImpulsiveError",
        "InfeasibleError",
        "InputError",
        "NotProvedError",
        "TraceError",
    ],
}
_HOME = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME)

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'impulsive_ctrl' has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(_HOME[name]), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
