"""Run commands in an empty folder, in this process or in a new one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from impulsive_ctrl._cli.main import main


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.fixture
def run(capsys):
    """Return the exit code, stdout and stderr of a command."""

    def command(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return command


@pytest.fixture
def run_json(run):
    """Return the one strict JSON document that a command prints."""

    def command(line):
        code, out, _ = run(f"{line} --json")
        document = json.loads(out, parse_constant=pytest.fail)
        assert document["exit_code"] == code
        return document

    return command


@pytest.fixture
def example(run):
    """Copy a bundled example here, with some of its text replaced."""

    def copy(name, *changes):
        assert run(f"examples {name} --force")[0] == 0
        (path,) = Path().glob(f"{name}.*")
        text = path.read_text("utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, "utf-8")
        return path

    return copy


@pytest.fixture
def process():
    def command(line, *, python=(), env=(), stdout=subprocess.PIPE):
        return subprocess.run(
            [sys.executable, *python, "-m", "impulsive_ctrl", *line.split()],
            env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])} | dict(env),
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            timeout=300,
        )

    return command
