"""The checker's entry."""

import os
from dataclasses import dataclass

from flint import ctx

from verification.checker.arithmetic import PRECISION
from verification.checker.claims import verify
from verification.checker.reading import Rejected, load
from verification.checker.summary import summary


@dataclass(frozen=True)
class CheckResult:
    """The outcome of `check_certificate`. It is true only if all that the file states holds.

    Attributes
    ----------
    valid : bool
        Whether every statement was verified. A correct refutation is valid too.
    verdict : str or None
        The verified verdict, or None if the file is rejected.
    reason : str
        Why the file is rejected; empty if it is valid.
    summary : str
        The problem and the statements that were verified; empty if it is rejected.
    """

    valid: bool
    verdict: str | None = None
    reason: str = ""
    summary: str = ""

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        if not self.valid:
            return f"Certificate rejected: {self.reason}."
        return f"Certificate verified. Its verdict: {self.verdict}.\n{self.summary}"


def check_certificate(path: str | os.PathLike[str]) -> CheckResult:
    """Verify a saved certificate again, in Arb, with no help from the prover.

    Parameters
    ----------
    path : str or path
        A file from `Certificate.save`.

    Returns
    -------
    CheckResult
        True only if all that the file states holds. Its ``.verdict`` tells what that is, and
        printing it shows the problem that was checked: compare it with the one that you meant.

    Raises
    ------
    CertificateFileError
        If the file is missing, truncated, too large, too deeply nested or of a newer version.

    Examples
    --------
    >>> plant = ic.ImpulsivePlant(ct.tf(1 / 30, [1, 0.1]))
    >>> loop = ic.ImpulsiveLoop(plant, ic.PulseModulator(dose=100, interval=12))
    >>> ic.certify_design(loop).save(folder / "loop.json")
    >>> result = ic.check_certificate(folder / "loop.json")
    >>> bool(result), result.verdict
    (True, 'proved')
    """
    document = load(path)
    try:
        with ctx.workprec(PRECISION):
            problem = verify(document)
    except Rejected as error:
        return CheckResult(False, reason=str(error))
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        return CheckResult(False, reason=f"its content is malformed ({error!r:.80})")
    return CheckResult(True, document["verdict"], summary=summary(problem, document))
