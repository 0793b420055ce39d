"""Design pulse-modulated dosing feedback, simulate it exactly and prove that it converges.

The public names are those of ``__init__.pyi``. Each loads on first use, so the command line starts
at once, and checking a certificate loads neither the prover nor python-control.
"""

from impulsive_ctrl import _shadowing

__version__ = "0.1.0"

# An error here would end the command line with exit code 1, so that makes the same check itself.
if not _shadowing.command_line_is_starting():
    _shadowing.require_own_verification()


def __getattr__(name: str) -> object:
    from impulsive_ctrl._exports import homes, load

    if name != "__all__" and name not in homes():
        raise AttributeError(f"module 'impulsive_ctrl' has no attribute {name!r}")
    globals()[name] = value = sorted(homes()) if name == "__all__" else load(name)
    return value


def __dir__() -> list[str]:
    from impulsive_ctrl._exports import homes

    return [*sorted(homes()), "__version__"]
