"""Make sure that ``import verification`` finds this library's package."""

import sys
from importlib.util import find_spec
from pathlib import Path


def require_own_verification() -> None:
    """Raise `ImportError` if another module has the name, without running that module."""
    spec = find_spec("verification")
    ours = Path(__file__).resolve().parent.parent / "verification" / "__init__.py"
    if spec is None:
        raise ImportError("The package `verification` is missing. Reinstall impulsive-ctrl.")
    if spec.origin is None or Path(spec.origin).resolve() != ours:
        place = spec.origin or ", ".join(spec.submodule_search_locations or ())
        message = (
            f"{place} shadows the package `verification` that impulsive-ctrl needs. "
            "Rename it, for example to my_verification.py."
        )
        if sys.argv[:1] == ["-m"] and "impulsive_ctrl" in sys.orig_argv:
            print(message, file=sys.stderr)
            raise SystemExit(2)  # an uncaught error would exit with 1, which means "refuted"
        raise ImportError(message)
