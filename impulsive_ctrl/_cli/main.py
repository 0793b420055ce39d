"""The entry of the command line.

Python ends with exit code 1 after an error that nothing catches, and here 1 means "refuted". So
everything is imported inside the guard: any module may be missing, broken or shadowed.
"""

import sys

from impulsive_ctrl._shadowing import Shadowed, require_own_verification


def main(argv: list[str] | tuple[str, ...] | None = None) -> int:
    """Run ``impulsive-ctrl`` and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        require_own_verification()
        from impulsive_ctrl._cli.native_exit import aborting
        from impulsive_ctrl._cli.running import run

        if argv is not None:  # called by another program, whose process is not ours to change
            return run(words)
        with aborting():
            return run(words)
    except Shadowed as error:
        return _failure(words, 2, "bad_input", str(error))
    except KeyboardInterrupt:
        return _failure(words, 130, "interrupted", "Interrupted.")
    except BaseException as error:
        message = (
            f"The program cannot run ({error!r}). That says nothing about the design. Check that "
            "no file of yours has the name of a Python module, or reinstall impulsive-ctrl."
        )
        return _failure(words, 4, "crash", message)


def _failure(words: list[str], code: int, kind: str, message: str) -> int:
    """Report as `running` does, as far as the streams and the standard library still work."""
    try:
        sys.stderr.write(f"impulsive-ctrl: {message}\n")
        if "--json" in words:
            from json import dumps

            document = {"exit_code": code, "error": {"kind": kind, "message": message}}
            print(dumps(document, indent=2))
    except BaseException:
        pass
    return code
