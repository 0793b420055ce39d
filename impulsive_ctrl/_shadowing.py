"""Make sure that ``import verification`` finds this library's package.

This module loads before the command line can catch an error, so it imports only ``sys`` at the top.
"""

import sys


class Shadowed(ImportError):
    """The name ``verification`` belongs to another module, or to none."""


def require_own_verification() -> None:
    """Raise `Shadowed` if another module has the name, without running that module."""
    from importlib.util import find_spec
    from pathlib import Path

    spec = find_spec("verification")
    ours = Path(__file__).resolve().parent.parent / "verification" / "__init__.py"
    if spec is None:
        raise Shadowed("The package `verification` is missing. Reinstall impulsive-ctrl.")
    if spec.origin is None or Path(spec.origin).resolve() != ours:
        place = spec.origin or ", ".join(spec.submodule_search_locations or ())
        raise Shadowed(
            f"{place} shadows the package `verification` that impulsive-ctrl needs. "
            "Rename it, for example to my_verification.py."
        )


def command_line_is_starting() -> bool:
    """Return whether the package is being imported on the way to the command line.

    A launcher can have any file name, so it is known by the module that it is importing.
    """
    frame = sys._getframe()
    while caller := frame.f_back:
        frame = caller
        if frame.f_code.co_name == "_find_and_load":
            if frame.f_locals.get("name") == "impulsive_ctrl._cli.main":
                return True
        elif frame.f_code.co_name == "_run_module_as_main":
            return sys.argv[:1] == ["-m"] and frame.f_locals.get("mod_name") == "impulsive_ctrl"
    return False
