"""A package of the user layer reads only the private attributes that it defines itself."""

import ast
from collections import defaultdict
from pathlib import Path

import impulsive_ctrl

ROOT = Path(impulsive_ctrl.__file__).parent
OF_PYTHON = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_exit"}


def test_no_package_reads_anothers_private_attributes():
    defined, read = defaultdict(set), defaultdict(set)
    for path in ROOT.rglob("*.py"):
        package = path.relative_to(ROOT).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                stored = isinstance(node.ctx, ast.Store)
                (defined if stored else read)[package].add(node.attr)
            elif isinstance(node, ast.FunctionDef):
                defined[package].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[package].add(node.id)
    foreign = {
        f"{package}: {name}"
        for package, names in read.items()
        for name in names - defined[package] - OF_PYTHON
        if name.startswith("_") and not name.startswith("__")
    }
    assert read
    assert foreign == {"_model: _node"}  # `Uncertain` is a subclass of the tracer's symbol
