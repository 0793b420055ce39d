"""Design pulse-modulated dosing feedback, simulate it exactly and prove that it converges.

The public names are those of ``__init__.pyi``. Each loads on first use, so the command line starts
at once, and checking a certificate loads neither the prover nor python-control.
"""

from impulsive_ctrl import _exports, _shadowing

__version__ = "0.1.0"

_shadowing.require_own_verification()

_HOMES = _exports.homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'impulsive_ctrl' has no attribute {name!r}")
    globals()[name] = value = _exports.load(_HOMES[name], name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
