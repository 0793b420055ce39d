"""``impulsive-ctrl certify``."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from impulsive_ctrl._cli import outputs
from impulsive_ctrl._cli.outcome import Outcome, exit_for
from impulsive_ctrl._design.corridor import CorridorDesign
from impulsive_ctrl._design_file.loading import DesignFile, load_design
from impulsive_ctrl._report.certificate import certificate_report
from verification.certificates.certificate import Certificate
from verification.files import write_atomically


def run(options: Namespace) -> Outcome:
    paths = outputs.planned([options.file], {"certificate": options.save, "report": options.report})
    source = load_design(options.file, encoding=options.encoding)
    certificate = source.certify()
    if "certificate" in paths:
        certificate.save(paths["certificate"])
    if "report" in paths:
        write_atomically(paths["report"], certificate_report(source, certificate))
    return certified(source, certificate, paths)


def certified(source: DesignFile, certificate: Certificate, paths: Mapping[str, Path]) -> Outcome:
    design = "\n".join(["Design", *repr(source.design).splitlines()[1:]])
    parts = [source.title, design, str(certificate), outputs.saved(paths)]
    data = {
        "verdict": certificate.verdict,
        "title": source.title,
        "units": source.design.plant.units,
        "design": _design_data(source.design),
        "claims": [asdict(claim) for claim in certificate.claims],
        "criteria": [
            {"name": c.name, "verdict": c.verdict, "finding": c.finding}
            for c in certificate.criteria
        ],
        "assumptions": certificate.assumptions,
        "ultimate_bounds": certificate.ultimate_bounds,
        "cycle": certificate.cycle and asdict(certificate.cycle),
        "rate": certificate.rate,
        "files": outputs.listed(paths),
    }
    return Outcome(exit_for(certificate.verdict), "\n\n".join(filter(None, parts)), data)


def _design_data(design: CorridorDesign) -> dict[str, Any]:
    return {
        "corridor": design.corridor,
        "dose": design.cycle.dose,
        "period": design.cycle.period,
        "reading": design.cycle.reading,
        "coefficients": design.coefficients._asdict(),
        "dose_limits": design.dose_limits,
        "interval_limits": design.interval_limits,
    }
