"""Load a certificate file within fixed limits, and read its values without trusting them."""

import json
import math
import os
from pathlib import Path
from typing import Any

from verification.errors import CertificateFileError

FORMAT = "impulsive-ctrl certificate"
VERSION = 1
MAX_BYTES = 64 * 2**20
MAX_DEPTH = 16

Json = Any


class Rejected(Exception):
    """The file states something that could not be verified."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


def load(path: str | os.PathLike[str]) -> dict[str, Json]:
    def refusal(why: str) -> CertificateFileError:
        return CertificateFileError(f"{os.fspath(path)} {why}")

    too_deep = refusal(f"is nested more than {MAX_DEPTH} levels deep, which no certificate is.")
    try:
        if not Path(path).is_file():
            raise refusal("is not a file. Give the path that Certificate.save wrote.")
        if Path(path).stat().st_size > MAX_BYTES:
            raise refusal(f"is larger than {MAX_BYTES >> 20} MiB, the limit for a certificate.")
        document = json.loads(Path(path).read_bytes(), object_pairs_hook=_unique_keys)
    except CertificateFileError:
        raise
    except OSError as error:
        raise refusal(f"cannot be read: {error.strerror}.") from None
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise refusal(f"is truncated or not valid JSON ({error}). Save it again.") from None
    level = [document]
    for _ in range(MAX_DEPTH):
        groups = (x.values() if type(x) is dict else x for x in level if type(x) in (dict, list))
        level = [x for group in groups for x in group if type(x) in (dict, list)]
    if level:
        raise too_deep
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise refusal(f'is not a certificate: its "format" is not "{FORMAT}".')
    if type(version := document.get("version")) is not int or version < 1:
        raise refusal('has no valid "version". Save it again.')
    if version > VERSION:
        raise refusal(
            f"has format version {version}, which is newer than this release reads ({VERSION}). "
            "Upgrade impulsive-ctrl."
        )
    return document


def _unique_keys(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
    if len(result := dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice in one object")
    return result


def fields(value: Json, names: str) -> list[Json]:
    """Return the values of an object that has exactly these keys."""
    require(type(value) is dict and set(value) == set(names.split()), f"expected the keys {names}")
    return [value[name] for name in names.split()]


def items(value: Json, length: int | None = None) -> list[Json]:
    require(type(value) is list and length in (None, len(value)), "a list has the wrong shape")
    return list(value)


def number(value: Json, least: float = -math.inf) -> float:
    require(type(value) in (int, float) and abs(value) < math.inf, "expected a finite number")
    require(float(value) == value >= least, "a number is out of range")
    return float(value)


def whole(value: Json, least: int, most: int) -> int:
    require(type(value) is int and least <= value <= most, "a count or index is out of range")
    return int(value)


def label(value: Json) -> str:
    require(type(value) is str and value.isprintable(), "a label is not printable text")
    return str(value)
