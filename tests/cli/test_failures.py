"""Bad input and faults keep their own exit codes, and cost no file."""

import io
import json
import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import impulsive_ctrl as ic
from impulsive_ctrl._cli import certify, check
from impulsive_ctrl._cli.main import main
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


def test_a_folder_that_denies_writing_is_tried_once(run, example, monkeypatch):
    path, attempts = example("paracetamol"), []

    def deny(name, *_):
        attempts.append(name)
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        code, _, err = run(f"certify {path} --save c.json")
    assert (code, len(attempts)) == (2, 1) and "cannot be written (Permission denied)" in err


def test_a_check_that_cannot_be_made_is_not_undecided(run, monkeypatch):
    def fail(*_, **__):
        raise ic.NotProvedError("Another library has changed how this process rounds.")

    monkeypatch.setattr(check, "check_certificate", fail)
    assert run("check c.json")[0] == 2


def test_a_stream_that_fails_is_no_verdict(monkeypatch):
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stdout", closed)
    assert main(["--version"]) == 4


def test_numbers_that_are_not_finite_become_null():
    data = {"bounds": (-math.inf, math.inf), "column": np.array([1, np.nan]), "n": np.int64(2)}
    document = json.loads(Outcome(Exit.UNDECIDED, "", data).as_json())
    assert document == {"exit_code": 3, "bounds": [None, None], "column": [1, None], "n": 2}
