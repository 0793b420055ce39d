"""A box of patients, cut until a claim can be proved on every part."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from verification.intervals.cover import Cover, Piece, Spread, best_axis, centre
from verification.intervals.enclosure import Box

Result = TypeVar("Result")


class Effort(NamedTuple):
    accuracy: float
    slabs: int
    pieces: int
    """Of each kind of error."""
    cost: int


EFFORTS = (Effort(5e-3, 32, 1, 1), Effort(5e-4, 64, 2, 5), Effort(2e-5, 256, 4, 60))
BUDGET = 400
"""The total cost of the attempts that one claim may take."""


class Patients(Generic[Result]):
    """A cover of the patients, with the result of an attempt on each of its boxes."""

    def __init__(
        self, root: Box, attempt: Callable[[Box, Effort], Result], spread: Spread | None = None
    ) -> None:
        self._tree, self._run, self._spread, self._spent = Piece(root), attempt, spread, 0
        self.results = {self._tree: attempt(root, EFFORTS[0])}

    def _attempt(self, patients: Box, effort: Effort) -> Result:
        self._spent += effort.cost
        return self._run(patients, effort)

    @property
    def cover(self) -> Cover:
        return self._tree.cover()

    def in_order(self) -> list[Result]:
        return [self.results[piece] for piece in self._tree.preorder() if not piece.halves]

    def cut(self, piece: Piece, effort: Effort = EFFORTS[0]) -> tuple[Piece, ...]:
        if halves := piece.split(best_axis(piece.box, self._tree.box, self._spread)):
            del self.results[piece]
            self.results.update({half: self._attempt(half.box, effort) for half in halves})
        return halves

    def insist(self, good: Callable[[Result], bool]) -> bool:
        """Work on the boxes whose result is not good, and return whether all are in the end."""
        failing = [(piece, 0) for piece, result in self.results.items() if not good(result)]
        self._spent = 0
        while failing and self._spent < BUDGET:
            piece, level = failing.pop()
            middle, tried = centre(piece.box), level
            # No cut can help where even the middle patient fails, but more effort may.
            level += middle == piece.box
            while level < len(EFFORTS) and not good(
                result := self._attempt(middle, EFFORTS[level])
            ):
                level += 1
            if level == len(EFFORTS):
                return False
            if level > tried and middle != piece.box:
                result = self._attempt(piece.box, EFFORTS[level])
            if level > tried and good(result):
                self.results[piece] = result
            elif halves := self.cut(piece, EFFORTS[level]):
                failing += [(half, level) for half in halves if not good(self.results[half])]
            else:
                return False
        return not failing
