"""``impulsive-ctrl demo``: design, certify and plot the paracetamol loop."""

from argparse import Namespace
from dataclasses import replace
from textwrap import fill

from impulsive_ctrl._cli import outputs
from impulsive_ctrl._cli.certify import certified
from impulsive_ctrl._cli.examples import FOLDER
from impulsive_ctrl._cli.outcome import Outcome
from impulsive_ctrl._design_file.loading import load_design
from impulsive_ctrl._plots.style import plain
from impulsive_ctrl._report.pictures import save_picture

_NEXT = """To change it and certify it again:
  impulsive-ctrl examples paracetamol
  impulsive-ctrl certify paracetamol.toml --report report.html"""


def run(options: Namespace) -> Outcome:
    paths = outputs.planned([], {"plot": options.output})
    source = load_design(FOLDER / "paracetamol.toml")
    outcome = certified(source, source.certify(), paths)
    save_picture(source.simulate().plot(title=plain(source.title)), paths["plot"])
    notes = fill(" ".join(source.notes.split()), 96)
    return replace(outcome, text=f"{outcome.text}\n\n{notes}\n\n{_NEXT}")
