"""``impulsive-ctrl population``."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

import numpy as np

from impulsive_ctrl._cli import outputs
from impulsive_ctrl._cli.console import progress
from impulsive_ctrl._cli.outcome import Outcome, exit_for, records
from impulsive_ctrl._design_file.loading import DesignFile, contents_of, horizon_of, load_design
from impulsive_ctrl._report.pictures import save_picture
from impulsive_ctrl._report.population import Study, population_plot, population_report
from impulsive_ctrl._studies.individual import design_population
from impulsive_ctrl._studies.population import PopulationStudy, population_study
from impulsive_ctrl._tables.encoding import UnknownCodePage
from verification.errors import InputError
from verification.files import write_atomically

_OPTIONS = {
    "columns=": "--column NAME=COLUMN",
    "nominal=": "--nominal NAME",
    "decimal=": "--decimal MARK",
    "encoding": "--encoding NAME",
}


def run(options: Namespace) -> Outcome:
    wanted = {
        "table": outputs.named(options.output, options.file, "population.csv"),
        "plot": options.plot,
        "report": options.report,
    }
    paths = outputs.planned([options.file, options.table], wanted)
    source = _load(options)
    study, gaps = _study(source, options), _gaps(source)
    verdict = "undecided" if gaps and study.verdict else str(study.verdict)
    remarks = gaps + _remarks(source, options.individual)
    study.to_csv(paths["table"])
    if "plot" in paths:
        save_picture(population_plot(source, study), paths["plot"])
    if "report" in paths:
        write_atomically(paths["report"], population_report(source, study, verdict, remarks))
    data: dict[str, Any] = {
        "verdict": verdict,
        "title": source.title,
        "units": asdict(study._units),
        "notes": [*remarks, *study.notes],
        "patients": records(study.table()),
        "files": outputs.listed(paths),
    }
    if isinstance(study, PopulationStudy):
        data |= {"horizon": study.horizon, "fixed_schedule": study.fixed_schedule._asdict()}
    body = "\n".join([repr(study), *(f"Note: {remark}" for remark in remarks)])
    text = "\n\n".join([source.title, f"Verdict: {verdict}", body, outputs.saved(paths)])
    return Outcome(exit_for(verdict), text, data)


def _load(options: Namespace) -> DesignFile:
    """The encoding is usually meant for the table, so a design file in Unicode is left alone."""
    try:
        source = load_design(options.file)
    except UnknownCodePage:
        source = load_design(options.file, encoding=options.encoding)
    if not source.design.plant.parameters:
        raise InputError(
            f"{options.file} has no [uncertain] table, so every patient would be the same. Name "
            "there the parameters that differ, as the phenobarbital example does."
        )
    return source


def _study(source: DesignFile, options: Namespace) -> Study:
    claims, design = contents_of(source).claims, contents_of(source).table("design")
    shared: dict[str, Any] = {
        **claims,
        "n_jobs": options.jobs,
        "progress": progress(),
        "columns": dict(options.column),
        "nominal": options.nominal,
        "encoding": options.encoding,
        "decimal": options.decimal,
    }
    try:
        if options.individual:
            corridor = {key: design[key] for key in ("corridor", "corridor_of") if key in design}
            return design_population(source.design, options.table, **corridor, **shared)
        return population_study(
            source.design,
            options.table,
            horizon=options.horizon or horizon_of(source),
            loading_dose=contents_of(source).start.get("loading_dose"),
            **shared,
        )
    except InputError as error:
        if flags := [flag for word, flag in _OPTIONS.items() if word in str(error)]:
            raise InputError(f"{error}\nOn the command line, use {' or '.join(flags)}.") from None
        raise


def _gaps(source: DesignFile) -> list[str]:
    """What the file claims beyond a study's proofs. It must not pass for proved."""
    left_out = {
        "the errors of [execution]": any(contents_of(source).execution.values()),
        "the claims from time zero": bool(contents_of(source).claimed_start),
    }
    if not (names := [name for name, given in left_out.items() if given]):
        return []
    return [
        "Each patient's verdict is for exact execution and the long run. It leaves out "
        f"{' and '.join(names)}, so the file as a whole is not proved here. The certify command "
        "covers them, for every patient within the bounds."
    ]


def _remarks(source: DesignFile, individual: bool) -> list[str]:
    """The settings of the file that this study does not follow."""
    if individual:
        slopes = {"interval_slope", "dose_slope"} & contents_of(source).table("design").keys()
        chosen = bool(slopes) or contents_of(source).kind == "search"
        return ["The file's slopes are not used: each patient gets the fastest ones."] * chosen
    start = contents_of(source).start
    other = start.get("start") == "trough" or np.any(start.get("initial_state", 0))
    return ["The simulations start from rest, and feedback begins by the timer."] * bool(other)
