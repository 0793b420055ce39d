"""Open a design file."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from impulsive_ctrl._design.corridor import CorridorDesign, design_corridor
from impulsive_ctrl._design_file import schema
from impulsive_ctrl._design_file.plant import plant_of
from impulsive_ctrl._design_file.schema import Table
from impulsive_ctrl._design_file.syntax import read_toml
from impulsive_ctrl._model import validate
from impulsive_ctrl._proof.certify import certify_design
from impulsive_ctrl._proof.scope import require_first_order
from impulsive_ctrl._simulation.response import ImpulsiveResponse
from impulsive_ctrl._simulation.simulate import impulsive_response
from verification.certificates.certificate import Certificate
from verification.errors import InputError

_MOST_TIMES = 5_000_000
_ONE_BY_ONE = "Give plain numbers, or certify a table of patients with `impulsive-ctrl population`."


@dataclass(frozen=True, eq=False)
class DesignFile:
    """A design, with the claims and the simulation that its file asks for.

    Attributes
    ----------
    design : CorridorDesign
        The loop, with the slopes that the file gives or that its search found.
    title, notes : str
        The file's own words. The title defaults to its name.
    """

    design: CorridorDesign
    title: str
    notes: str
    _path: Path = field(repr=False)
    _document: Table = field(repr=False)
    _raw: Table = field(repr=False)

    def certify(self) -> Certificate:
        """Decide the file's claims, for its patients and execution errors.

        Returns
        -------
        Certificate
            As from `certify_design`.
        """
        with _naming(self._path):
            if self.design.plant.parameters:
                require_first_order(self.design, "A proof over [uncertain]", _ONE_BY_ONE)
            return certify_design(self.design, **self._table("execution"), **self._table("claims"))

    def simulate(
        self, *, horizon: float | None = None, seed: int | None = None
    ) -> ImpulsiveResponse:
        """Simulate the nominal plant, with the file's start and execution errors.

        Parameters
        ----------
        horizon, seed : optional
            These replace the values in the file.

        Returns
        -------
        ImpulsiveResponse
            As from `impulsive_response`.
        """
        settings = self._table("simulation")
        end = self._horizon if horizon is None else validate.positive(horizon, "horizon")
        with _naming(self._path):
            return impulsive_response(
                self.design,
                _grid(end, settings["time_step"]) if "time_step" in settings else end,
                seed=settings.get("seed", 0) if seed is None else seed,
                **self._start,
                **self._table("execution"),
            )

    def _table(self, name: str) -> Table:
        return dict(self._document.get(name, {}))

    @property
    def _start(self) -> Table:
        """How a simulation starts: as the claims do, unless [simulation] says otherwise."""
        given = self._table("claims") | self._table("simulation")
        return {key: given[key] for key in schema.START if key in given}

    @property
    def _horizon(self) -> float:
        """By default long enough to settle: 20 to 200 periods, rounded to two digits."""
        period, settling = self.design.cycle.period, 6 / self.design.plant._flow.slowest_rate
        usual = float(f"{min(max(20 * period, settling), 200 * period):.2g}")
        return float(self._table("simulation").get("horizon", usual))


def load_design(path: str | os.PathLike[str], *, encoding: str | None = None) -> DesignFile:
    """Read a TOML design file, and make its design. No code in the file is run.

    Parameters
    ----------
    path : str or path
        The file. If it asks for a slope search, that runs now.
    encoding : str, optional
        The code page of a file that is not in Unicode, such as ``"cp1252"``.

    Returns
    -------
    DesignFile
        With ``.design``, ``.title``, ``.notes``, ``.certify()`` and ``.simulate()``.

    Raises
    ------
    InputError
        If the file cannot be used. The message names the file, the key and the way out.
    NotProvedError
        If its search finds no slopes that can be proved.

    Examples
    --------
    >>> _ = (folder / "loop.toml").write_text('''
    ... version = 1
    ... plant = { volume = 42, rate = 0.28 }
    ... design = { corridor = [10, 20], dose_limits = [200, 2000], interval_limits = [1, 8] }
    ... claims = { within = [9.9, 20.1] }
    ... ''')
    >>> loaded = ic.load_design(folder / "loop.toml")
    >>> round(loaded.design.cycle.dose), str(loaded.certify().verdict)
    (420, 'proved')
    """
    source = Path(path)
    data = read_toml(source, encoding)
    with _naming(source):
        document = schema.checked(data)
        _require_consistent(document)
        design = design_corridor(plant_of(document), **document["design"])
        if "search" in document:
            from impulsive_ctrl._design.search import search_slopes  # cvxpy is slow to import

            design = search_slopes(design, **document["search"]).design
    title, notes = document.get("title") or source.stem, document.get("notes", "")
    return DesignFile(design, title, notes, source, document, data)


def _require_consistent(document: Table) -> None:
    slopes = [key for key in ("interval_slope", "dose_slope") if key in document["design"]]
    if slopes and "search" in document:
        raise InputError(
            f"design.{slopes[0]} sets a slope that [search] would replace. Remove one of them, or "
            f"limit the search with {slopes[0]}_bounds."
        )
    claims = document.get("claims", {})
    start = [key for key in schema.START if key in claims]
    if start and "within" not in claims and "dose_cap" not in claims:
        raise InputError(
            f"claims.{start[0]} only matters to the claims within and dose_cap, and neither is "
            "given. Add one, or move it to [simulation]."
        )


def _grid(horizon: float, step: float) -> validate.Array:
    if horizon / step > _MOST_TIMES:
        raise InputError(
            f"simulation.time_step gives {horizon / step:.3g} rows, and the limit is "
            f"{_MOST_TIMES:,}. Lengthen the step, or shorten the horizon."
        )
    return np.append(step * np.arange(math.ceil(horizon / step * (1 - 1e-12))), horizon)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
