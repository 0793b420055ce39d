"""What a design file says about its model, for the reader of a report."""

import json
import re
from typing import Any

from impulsive_ctrl._design_file.loading import DesignFile
from impulsive_ctrl._report.markup import Html, section, tag

MODEL_ONLY = (
    "All of this is about the model under Inputs. Nothing here shows that the model fits a real "
    "patient or process."
)


def notes(source: DesignFile) -> list[Html]:
    """The author's paragraphs."""
    return [tag("p", part) for part in re.split(r"\n\s*\n", source.notes) if part]


def inputs_section(source: DesignFile, words: str) -> Html:
    """The tables of the file, as TOML that gives the same result again."""
    tables = [f"version = {source._raw['version']}"]
    for name, table in source._raw.items():
        if isinstance(table, dict):
            tables.append("\n".join([f"[{name}]", *map(_assignment, table.items())]))
    return section("Inputs", tag("p", words), tag("pre", "\n\n".join(tables)))


def _assignment(item: tuple[str, Any]) -> str:
    key, value = item
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(map(_assignment, value.items()))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
