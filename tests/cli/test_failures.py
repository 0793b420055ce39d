"""Bad input and faults keep their own exit codes, and cost no file."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import impulsive_ctrl as ic
from impulsive_ctrl._cli import certify
from impulsive_ctrl._cli.outcome import Exit, Outcome


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Give a command"),
        ("certfy a.toml", "the nearest is certify"),
        ("certify", "FILE"),
        ("certify a.toml --reprot r.html", "the nearest is --report"),
        ("certify a.toml", "Cannot read a.toml"),
        ("certify .", "Cannot read ."),
        ("simulate a.toml --horizon nan", "must be a positive number"),
        ("population a.toml b.csv --jobs 0", "must be a number of processes"),
        ("demo --output plot.txt", "must end in one of .png"),
    ],
)
def test_bad_input(run, run_json, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "") and message in err and "Traceback" not in err
    error = run_json(line)["error"]
    assert error["kind"] == "bad_input" and message in error["message"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--save paracetamol.toml", "is an input file"),
        ("--report ./link", "is an input file"),
        ("--save same --report ./same", "is also the path of the certificate"),
        ("--save c.json --report nowhere/r.html", "does not exist"),
        ("--report .", "is a folder"),
        ("--report -", "is not the name of a file"),
        ("--report " + "x" * 300, "cannot be written"),
    ],
)
def test_outputs_are_checked_before_any_work(run, example, monkeypatch, options, message):
    path = example("paracetamol")
    Path("link").hardlink_to(path)
    before = {file: file.read_bytes() for file in Path().iterdir()}
    monkeypatch.delattr(certify, "load_design")
    code, _, err = run(f"certify {path} {options}")
    assert code == 2 and message in err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("error", "code", "kind"),
    [
        (ZeroDivisionError(), 4, "crash"),
        (MemoryError(), 4, "crash"),
        (SystemExit(0), 4, "crash"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ic.NotProvedError("No slopes could be proved."), 3, "undecided"),
    ],
)
def test_a_fault_is_never_a_verdict(run_json, monkeypatch, error, code, kind):
    def fail(*_, **__):
        print("chatter from a library")
        raise error

    monkeypatch.setattr(certify, "load_design", fail)
    document = run_json("certify a.toml")
    assert (document["exit_code"], document["error"]["kind"]) == (code, kind)


def test_numbers_that_are_not_finite_become_null():
    data = {"bounds": (-math.inf, math.inf), "column": np.array([1, np.nan]), "n": np.int64(2)}
    document = json.loads(Outcome(Exit.UNDECIDED, "", data).as_json())
    assert document == {"exit_code": 3, "bounds": [None, None], "column": [1, None], "n": 2}
