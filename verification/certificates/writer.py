"""A certificate as JSON. The manual's page on certificate files describes the format."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from verification.certificates.record import Record
from verification.checker.reading import FORMAT, MAX_BYTES, VERSION
from verification.claims import Within
from verification.errors import InputError
from verification.evidence import Shrinking
from verification.expressions.graph import Node, flatten
from verification.files import write_atomically
from verification.intervals.arithmetic import Interval
from verification.intervals.matrices import Matrix, midpoints
from verification.orbits.counterexample import Counterexample
from verification.orbits.periodic import Orbit
from verification.reach.layers import Layer
from verification.results import Claim
from verification.safety.from_start import Tube
from verification.safety.long_run import TrapEvidence

if TYPE_CHECKING:
    from verification.certificates.certificate import Certificate

Json = dict[str, Any]


def save(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    def line(key: str, value: Any) -> str:
        text = json.dumps(value, allow_nan=False, separators=(",", ":"), default=_interval)
        return f'"{key}": {text}'

    lines = [line(*item) for item in _document(certificate).items()]
    content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    if len(content) > MAX_BYTES:
        raise InputError(
            f"This certificate needs {len(content) >> 20} MiB, and a file may hold "
            f"{MAX_BYTES >> 20}. Certify fewer claims at once, or a smaller box of patients."
        )
    write_atomically(path, content)


def _interval(value: Interval) -> tuple[float, float]:
    return value.endpoints


def _document(certificate: Certificate) -> Json:
    record, bounds = certificate._record, certificate.ultimate_bounds
    rate = record.convergence.rate if record.convergence else None
    return {
        "format": FORMAT,
        "version": VERSION,
        "verdict": certificate.verdict,
        "starts": record.starts,
        "ultimate_bounds": bounds if math.isfinite(bounds[1]) else None,
        "cycle": asdict(certificate.cycle) if certificate.cycle else None,
        "rate": rate and {"value": rate.value, "domain": rate.domain},
        "claims": [_claim(claim, record) for claim in certificate.claims],
        "problem": _problem(record),
        "evidence": _evidence(record),
    }


def _problem(record: Record) -> Json:
    problem, request, plant = record.problem, record.request, record.problem.plant
    named = {
        "measurement": problem.measurement,
        "dose": problem.dose,
        "interval": problem.interval,
        "lag": plant.lag,
        "infusion_time": plant.infusion_time,
    }
    rule = vars(problem.titration) if problem.titration else {}
    graphs = [*named.values(), *plant.entries, *[v for v in rule.values() if isinstance(v, Node)]]
    rows, roots = flatten(graphs)
    row = dict(zip(graphs, roots, strict=True))
    nodes = [
        [op, *args, *([value.name] if op == "param" else [] if value is None else [value])]
        for op, args, value in rows
    ]
    *a, b, c = ([row[entry] for entry in entries] for entries in (*plant.a, plant.b, plant.c))
    return {
        "parameters": [{"name": p.name, "bounds": (p.lo, p.hi)} for p in problem.parameters],
        "nodes": nodes,
        "A": a,
        "B": b,
        "C": c,
        **{key: row[graph] for key, graph in named.items()},
        "titration": {k: row[v] if isinstance(v, Node) else v for k, v in rule.items()} or None,
        "execution": asdict(request.execution),
        "start": request.start and asdict(request.start),
        "units": asdict(problem.units),
    }


def _claim(claim: Claim, record: Record) -> Json:
    entry: Json = {"name": claim.name, "verdict": claim.verdict}
    if safety := record.request.safety.get(claim.name):
        entry |= {"bounds": safety.bounds} if isinstance(safety, Within) else asdict(safety)
    if claim.witness:
        entry["points"] = claim.witness.enclosures
    return entry


def _evidence(record: Record) -> Json | None:
    if not (found := record.convergence):
        return None
    evidence: Json = {"laws": record.laws}
    if found.shrinking and record.basis is not None:
        evidence |= {"basis": record.basis.tolist(), "chain": record.chain}
        evidence |= _shrinking(found.shrinking)
    else:
        evidence |= {"domain": record.domain, "no_two_cycle": found.no_two_cycle}
        evidence["rate"] = found.rate and found.rate.cover
    evidence |= {"patients": record.patients, "traps": [*map(_trap, record.traps)]}
    for name, item in record.safety.items():
        if isinstance(item, Counterexample):
            evidence[name] = item.evidence
        elif item:
            evidence[name] = {"patients": item[0], "tubes": [*map(_tube, item[1])]}
    return evidence


def _shrinking(proof: Shrinking) -> Json:
    return {
        "absorbing": {"norm": _floats(proof.absorbing.norm.factor), "decay": proof.absorbing.decay},
        "layers": [*map(_layer, proof.layers)],
        "pieces": proof.pieces,
        "contraction": proof.contraction
        and {
            "norm": _floats(proof.contraction[0].factor),
            "cycle": _orbit(proof.contraction[1]),
        },
    }


def _trap(trap: TrapEvidence) -> Json:
    return {
        "layer": _layer(trap.layer),
        "pieces": trap.pieces,
        "quantum": trap.quantum,
        "shrinks": None if trap.shrinks is None else [*map(vars, trap.shrinks)],
    }


def _tube(tube: Tube) -> Json:
    quantum = tube.fullest.quantum if tube.fullest else None
    return {"layers": [*map(_layer, tube.layers)], "pieces": tube.pieces, "quantum": quantum}


def _layer(layer: Layer) -> Json:
    return {"edges": layer.edges, "boxes": layer.boxes}


def _orbit(orbit: Orbit) -> Json:
    matrix = _floats(orbit.preconditioner or ())
    return {"patient": [], "errors": [[0, 0]], "box": orbit.box, "preconditioner": matrix}


def _floats(matrix: Matrix) -> Any:
    return midpoints(matrix).tolist()
