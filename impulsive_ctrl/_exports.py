"""Where each public name lives, as the package's type stub says."""

import ast
from functools import cache
from importlib import import_module
from pathlib import Path


@cache
def homes() -> dict[str, str]:
    """Return the module of each public name."""
    stub = ast.parse(Path(__file__).with_name("__init__.pyi").read_bytes())
    imports = [line for line in stub.body if isinstance(line, ast.ImportFrom)]
    return {alias.name: str(line.module) for line in imports for alias in line.names}


def load(name: str) -> object:
    return getattr(import_module(homes()[name]), name)
