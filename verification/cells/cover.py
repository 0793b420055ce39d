"""The box of patients, cut into cells until an attempt succeeds on each.

A cell that fails is cut across the parameter that matters most in it. The middle patients of the
failing cells are tried too. If even they fail, no cut can help, so the effort rises instead, and at
the highest effort the search ends.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from joblib import Parallel, delayed

from verification.cells.attempts import Finding
from verification.cells.efforts import Plan
from verification.cells.influence import influences
from verification.cells.layers import TooFine
from verification.cells.loop import Loop
from verification.cells.trap import Effort
from verification.hypothesis import Laws, prove_laws
from verification.intervals.arithmetic import Bounds
from verification.intervals.arrays import Intervals
from verification.intervals.conditions import sound_arithmetic
from verification.intervals.cover import Cover, Piece, centre, cut_point
from verification.intervals.enclosure import Box
from verification.loop import EnclosedLoop
from verification.modes.forms import Forms
from verification.problem import Execution, Problem

Attempt = Callable[[Loop, Effort], list[Finding]]
Ends = list[list[tuple[float, float]]]
_BATCH = 32
_PROBES = 3
_SHARPENINGS = 12
_GAIN = 0.98


@dataclass(frozen=True)
class Workers:
    n_jobs: int | None = None
    tick: Callable[[int], None] = lambda cells: None
    """Is told how many more cells have been tried."""


@dataclass(frozen=True)
class Task:
    """An attempt, with all that another process needs to make it."""

    attempt: Attempt
    problem: Problem
    execution: Execution
    lowest_output: float
    floor: float
    from_start: bool = False

    def __call__(self, ends: Ends, effort: Effort) -> list[Finding]:
        with sound_arithmetic():
            laws, forms = _prepared(
                self.problem, self.execution, self.lowest_output, self.from_start
            )
            table = np.array(ends, dtype=float).reshape(len(ends), -1, 2)
            patients, found = Intervals(table[..., 0], table[..., 1]), [Finding()] * len(ends)
            chained = forms.suit_chains(patients)
            for rows, make in ((chained, forms.chains), (~chained, forms.bases)):
                if rows.any():
                    loop = Loop(laws, make(patients[rows]), self.floor, from_start=self.from_start)
                    for row, finding in zip(
                        np.flatnonzero(rows), self._run(loop, effort), strict=False
                    ):
                        found[row] = finding
            return found

    def _run(self, loop: Loop, effort: Effort) -> list[Finding]:
        try:
            return self.attempt(loop, effort)
        except TooFine:
            return []


@lru_cache(maxsize=4)
def _prepared(
    problem: Problem, execution: Execution, lowest_output: float, with_units: bool
) -> tuple[Laws, Forms]:
    laws = prove_laws(EnclosedLoop(problem), execution, lowest_output)
    return laws, Forms(problem, with_units=with_units)


class Cells:
    """A cover of the patients, with the finding on each of its cells."""

    def __init__(self, laws: Laws, task: Task, plan: Plan, workers: Workers) -> None:
        self._laws, self._task, self._workers = laws, task, workers
        self._efforts, self._budget = plan
        self._tree, self._level = Piece(laws.loop.patients), 0
        self.suspects: list[dict[str, float]] = []
        """Single patients on whom the attempt failed."""
        self.findings = {self._tree: self._try([self._tree.box])[0]}

    @property
    def cover(self) -> Cover:
        return self._tree.cover()

    def in_order(self) -> list[Finding]:
        return [self.findings[piece] for piece in self._tree.preorder() if not piece.halves]

    def range(self, of: str) -> Bounds:
        lows, highs = zip(*[found.range(of) for found in self.findings.values()], strict=True)
        return min(lows), max(highs)

    def extremes(self) -> list[dict[str, float]]:
        """Return the middle patients of the cells with the lowest and the highest output."""
        return [self._laws.loop.named(self._outermost(end)[0].box) for end in (0, 1)]

    def _outermost(self, end: int) -> list[Piece]:
        return sorted(
            self.findings, key=lambda p: self.findings[p].range("output")[end], reverse=bool(end)
        )

    def sharpen(self) -> None:
        """Cut the cells that set the bounds on the output, for as long as that narrows them."""
        widths = [math.inf] * 2
        for _ in range(_SHARPENINGS):
            lo, hi = self.range("output")
            pieces = dict.fromkeys([*self._outermost(0)[:4], *self._outermost(1)[:4]])
            pieces = [piece for piece in pieces if self._axis(piece.box) is not None]
            if not (pieces and hi - lo < _GAIN * widths[-2]):
                return
            widths.append(hi - lo)
            self.cut(pieces)

    def _try(self, boxes: Sequence[Box]) -> list[Finding]:
        ends = [[side.endpoints for side in box] for box in boxes]
        batches = [ends[i : i + _BATCH] for i in range(0, len(ends), _BATCH)]
        effort, jobs = self._efforts[self._level], self._workers.n_jobs
        results: Iterable[list[Finding]] = (self._task(batch, effort) for batch in batches)
        if len(batches) > 1 and jobs not in (None, 1):
            results = Parallel(jobs)(delayed(self._task)(batch, effort) for batch in batches)
        found: list[Finding] = []
        for result in results:
            found += result
            self._workers.tick(len(result))
        return found

    @cached_property
    def _influences(self) -> list[float]:
        return influences(self._laws)

    def _axis(self, box: Box) -> int | None:
        axes = [axis for axis, side in enumerate(box) if cut_point(side) is not None]
        return max(
            axes,
            key=lambda i: self._influences[i] * box[i].wid / _size(box, self._tree.box, i),
            default=None,
        )

    def cut(self, pieces: Sequence[Piece], probes: Sequence[Box] = ()) -> list[Finding]:
        """Cut these cells, twice if they are few, and return the findings on the probes."""
        leaves = list(pieces)
        for _ in range(2 if len(pieces) <= 4 else 1):
            leaves = [
                half for leaf in leaves for half in leaf.split(self._axis(leaf.box)) or [leaf]
            ]
        found = self._try([*[leaf.box for leaf in leaves], *probes])
        tried = dict(zip(leaves, found, strict=False))
        for piece in pieces:
            own = {leaf: tried[leaf] for leaf in piece.preorder() if not leaf.halves}
            if self.findings[piece].evidence and not all(f.evidence for f in own.values()):
                piece.cut, piece.halves = None, ()  # a cell that is proved stays so
            else:
                del self.findings[piece]
                self.findings.update(own)
        return found[len(leaves) :]

    def insist(self, good: Callable[[Finding], bool]) -> bool:
        """Work on the cells whose finding is not good, and return whether all are in the end."""
        budget = self._budget
        while failing := [piece for piece, found in self.findings.items() if not good(found)]:
            cuttable = [piece for piece in failing if self._axis(piece.box) is not None]
            if len(cuttable) == len(failing):
                if (budget := budget - 2 * len(failing) * 2**self._level) < 0:
                    return False
                probes = [centre(piece.box) for piece in failing[:: -(-len(failing) // _PROBES)]]
                found = self.cut(failing, probes)
                lost = [box for box, own in zip(probes, found, strict=True) if not good(own)]
                self.suspects[:0] = map(self._laws.loop.named, lost)
            else:
                lost = [piece.box for piece in failing if piece not in cuttable][:1]
            if lost and not self._raise_effort(good, lost if cuttable else []):
                return False
        return True

    def _raise_effort(self, good: Callable[[Finding], bool], patients: list[Box]) -> bool:
        """Find an effort that serves these patients, and try the failing cells again with it."""
        while self._level + 1 < len(self._efforts):
            self._level += 1
            if all(map(good, self._try(patients[:1]))):
                failing = [piece for piece, found in self.findings.items() if not good(found)]
                for piece, found in zip(failing, self._try([p.box for p in failing]), strict=True):
                    if found.evidence is not None:
                        self.findings[piece] = found
                return True
        return False

    def open_part(self, good: Callable[[Finding], bool]) -> str:
        """Say how much of the box is proved, and which parameter marks out the rest."""
        root, names = self._tree.box, [p.name for p in self._laws.loop.problem.parameters]
        axes = [i for i, side in enumerate(root) if side.wid > 0]
        failing = [piece.box for piece, found in self.findings.items() if not good(found)]
        if not axes or not failing:
            return ""
        table = np.array([[box[i].endpoints for i in axes] for box in failing])
        lo, width = np.array([[root[i].lo, root[i].wid] for i in axes]).T
        volumes = (np.diff(table)[..., 0] / width).prod(1)
        offsets = np.abs(volumes @ (table.mean(2) - lo) / width / volumes.sum() - 0.5)
        k = int(
            np.argmax(
                offsets
                + 1e-6
                * np.array([self._influences[i] * root[i].wid / _size(root, root, i) for i in axes])
            )
        )
        share = int(100 * (1 - volumes.sum()) + 1e-9)
        ranges = [
            (names[i], table[:, j, 0].min(), table[:, j, 1].max()) for j, i in enumerate(axes)
        ]
        where = ", ".join(f"{name} from {lo:.4g} to {hi:.4g}" for name, lo, hi in ranges)
        return (
            f" It is proved for {share}% of the box of parameters, which includes all that lies "
            f"outside {where}. The parameter that is most in the way is {names[axes[k]]}, so "
            "narrow its bounds first."
        )


def _size(box: Box, root: Box, axis: int) -> float:
    """The scale of a parameter in a cell: its value if it has one sign, or else its whole range."""
    return float(box[axis].mid / root[axis].mid if root[axis].mig > 0 else 1.0)
