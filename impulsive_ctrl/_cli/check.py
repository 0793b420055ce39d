"""``impulsive-ctrl check``. It must import nothing of the prover."""

from argparse import Namespace
from dataclasses import asdict

from impulsive_ctrl._cli.outcome import Exit, Outcome
from verification.checker.check import check_certificate


def run(options: Namespace) -> Outcome:
    result = check_certificate(options.file, time_limit=options.time_limit)
    return Outcome(Exit.SUCCESS if result else Exit.REFUTED, str(result), asdict(result))
