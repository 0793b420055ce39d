# The public API. Type checkers read this file, and `__init__.py` loads its names on first use.

from impulsive_ctrl._design.corridor import CorridorDesign as CorridorDesign
from impulsive_ctrl._design.corridor import design_corridor as design_corridor
from impulsive_ctrl._design.cycles import Cycle as Cycle
from impulsive_ctrl._design.cycles import find_cycles as find_cycles
from impulsive_ctrl._design.search import SlopeSearch as SlopeSearch
from impulsive_ctrl._design.search import feasible_slopes as feasible_slopes
from impulsive_ctrl._design.search import search_slopes as search_slopes
from impulsive_ctrl._design.sweep import SlopeMap as SlopeMap
from impulsive_ctrl._design.sweep import slope_map as slope_map
from impulsive_ctrl._design_file.loading import load_design as load_design
from impulsive_ctrl._model.bands import Bands as Bands
from impulsive_ctrl._model.compartments import compartment_plant as compartment_plant
from impulsive_ctrl._model.controller import PulseModulator as PulseModulator
from impulsive_ctrl._model.curves import Hill as Hill
from impulsive_ctrl._model.curves import SaturatedAffine as SaturatedAffine
from impulsive_ctrl._model.loop import ImpulsiveLoop as ImpulsiveLoop
from impulsive_ctrl._model.plant import ImpulsivePlant as ImpulsivePlant
from impulsive_ctrl._model.titration import Titration as Titration
from impulsive_ctrl._model.uncertain import Uncertain as Uncertain
from impulsive_ctrl._plots.return_map import cobweb_plot as cobweb_plot
from impulsive_ctrl._plots.return_map import derivative_plot as derivative_plot
from impulsive_ctrl._proof.bounds import derivative_bounds as derivative_bounds
from impulsive_ctrl._proof.bounds import ultimate_bounds as ultimate_bounds
from impulsive_ctrl._proof.certify import certify_design as certify_design
from impulsive_ctrl._proof.local import attraction_basin as attraction_basin
from impulsive_ctrl._proof.local import quadratic_bound as quadratic_bound
from impulsive_ctrl._proof.settling import settling_bound as settling_bound
from impulsive_ctrl._simulation.response import ImpulsiveResponse as ImpulsiveResponse
from impulsive_ctrl._simulation.simulate import impulsive_response as impulsive_response
from impulsive_ctrl._studies.bifurcation import BifurcationDiagram as BifurcationDiagram
from impulsive_ctrl._studies.bifurcation import bifurcation_diagram as bifurcation_diagram
from impulsive_ctrl._studies.cohort import simulate_population as simulate_population
from impulsive_ctrl._studies.individual import design_population as design_population
from impulsive_ctrl._studies.population import PopulationStudy as PopulationStudy
from impulsive_ctrl._studies.population import population_study as population_study
from verification.certificates.certificate import Certificate as Certificate
from verification.checker.check import check_certificate as check_certificate
from verification.errors import CertificateFileError as CertificateFileError
from verification.errors import ImpulsiveError as ImpulsiveError
from verification.errors import InfeasibleError as InfeasibleError
from verification.errors import InputError as InputError
from verification.errors import NotProvedError as NotProvedError
from verification.errors import TraceError as TraceError
from verification.results import Verdict as Verdict

__version__: str
