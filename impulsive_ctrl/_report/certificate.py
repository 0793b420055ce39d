"""The report on a certificate: verdict, assumptions, dosing rule, plots and evidence."""

import math

from impulsive_ctrl._design_file.loading import DesignFile
from impulsive_ctrl._report.counterexample import counterexample
from impulsive_ctrl._report.markup import Html, banner, facts, page, section, tag
from impulsive_ctrl._report.model import MODEL_ONLY, inputs_section, notes
from impulsive_ctrl._report.plots import figures
from impulsive_ctrl._report.rule import rule_section
from verification.certificates import text
from verification.certificates.certificate import Certificate
from verification.units import amount

_MEANINGS = {
    "proved": "Every claim below is a theorem about the model, under the assumptions that follow.",
    "refuted": "At least one claim below is false. A verified counterexample is under Evidence.",
    "undecided": "At least one claim below is neither proved nor refuted, so it may be false.",
}
_WARNINGS = {
    "proved": "",
    "refuted": "This rule breaks a claim above.",
    "undecided": "This rule is not proved to meet every claim above.",
}


def certificate_report(source: DesignFile, certificate: Certificate) -> bytes:
    verdict, parts = str(certificate.verdict), dict(text.sections(certificate))
    design = source.design
    low, high = design.corridor
    aim = f"an output from {low:g} to {amount(high, design.plant._units.output)}."
    claims = [
        (claim.verdict, Html(tag("b", claim.statement) + tag("span", f" {claim.reason}")))
        for claim in certificate.claims
    ]
    dose_step = source._table("execution").get("dose_step", 0)
    return page(
        source.title,
        banner(verdict, f"Verdict: {verdict}", _MEANINGS[verdict]),
        facts(claims),
        section("Assumptions", facts(parts["Covers"]), tag("p", MODEL_ONLY), *notes(source)),
        rule_section(design, dose_step, _WARNINGS[verdict]),
        section("Plots", *figures(source, certificate)),
        section(
            "Evidence",
            facts([("Design aim", aim), *parts["Results"], *parts.get("Criteria", [])]),
            *_counterexamples(source, certificate),
            tag("p", _method(certificate)),
        ),
        inputs_section(source, "Saved as a design file, these inputs repeat the result."),
    )


def _counterexamples(source: DesignFile, certificate: Certificate) -> list[Html]:
    return [
        part
        for claim in certificate.claims
        if claim.witness
        for part in counterexample(source, claim, claim.witness)
    ]


def _method(certificate: Certificate) -> str:
    if not math.isfinite(certificate.ultimate_bounds[1]):
        return "The prover stopped before it had bounds, for the reason given with the claims."
    return (
        "The proofs use interval arithmetic with outward rounding, and no sampling. This page is "
        "only their summary: “impulsive-ctrl certify --save” writes the whole evidence, and "
        "“impulsive-ctrl check” verifies it again with independent code."
    )
