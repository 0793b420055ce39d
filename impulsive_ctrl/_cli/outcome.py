"""What a command hands back: an exit code, text for people and data for scripts."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any


class Exit(IntEnum):
    SUCCESS = 0
    """Proved, verified or simply done."""
    REFUTED = 1
    """Also a certificate that is rejected."""
    BAD_INPUT = 2
    UNDECIDED = 3
    CRASH = 4
    INTERRUPTED = 130


@dataclass(frozen=True)
class Outcome:
    code: Exit
    text: str
    data: Mapping[str, Any]

    def as_json(self) -> str:
        """One ASCII document, with null for each number that is not finite."""
        return json.dumps(_plain({"exit_code": self.code, **self.data}), indent=2, allow_nan=False)


def exit_for(verdict: str) -> Exit:
    return {"proved": Exit.SUCCESS, "refuted": Exit.REFUTED, "undecided": Exit.UNDECIDED}[verdict]


def records(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the columns of a table as one object for each row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
