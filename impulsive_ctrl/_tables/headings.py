"""Which column holds which parameter."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence

from verification.errors import InputError

LABEL = "id"
_LABELS = ("id", "patientid", "subjectid", "usubjid", "patient", "subject", "name", "label")


def tidy(heading: object) -> str:
    """Return a heading without stray or invisible spaces, or the ``#`` of a comment."""
    text = unicodedata.normalize("NFKC", str(heading))
    visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(visible.split()).lstrip("# ")


def folded(heading: object) -> str:
    """Return what is left of a heading when letter case and word separators do not count."""
    return re.sub(r"[ _-]", "", tidy(heading).casefold())


def find_columns(
    headings: Sequence[str], wanted: Mapping[str, str], optional: Collection[str], source: str
) -> dict[str, int]:
    """Return the position of each name in `wanted`, which maps names to their headings.

    An exact heading wins. Failing that, one heading must match when folded, and only that name.
    """
    exact = {name: _matching(headings, heading, tidy) for name, heading in wanted.items()}
    taken = {position for positions in exact.values() for position in positions}
    found = {
        name: exact[name] or [i for i in _matching(headings, heading, folded) if i not in taken]
        for name, heading in wanted.items()
    }
    for name, positions in found.items():
        if len(positions) > 1:
            rivals = " and ".join(f"{headings[i]!r} (column {i + 1})" for i in positions)
            raise InputError(f"In {source}, {rivals} could each be {name}. Rename all but one.")
        sharing = [other for other in found if found[other] == positions and not exact[other]]
        if positions and len(sharing) > 1:
            raise InputError(
                f"In {source}, the column {headings[positions[0]]!r} could be "
                f"{' or '.join(sharing)}. Spell its heading exactly as the parameter."
            )
    missing = [name for name, positions in found.items() if not positions]
    if needed := [name for name in missing if name not in optional]:
        used = {positions[0] for positions in found.values() if positions}
        raise _missing({name: wanted[name] for name in needed}, headings, used, source)
    if set(wanted) - {LABEL} <= set(missing) and missing:
        raise _missing({name: wanted[name] for name in missing}, headings, set(), source)
    return {name: positions[0] for name, positions in found.items() if positions}


def label_column(headings: Sequence[str], used: Collection[int]) -> int | None:
    """Return the position of the column that names the patients, if there is one."""
    for label in _LABELS:
        for position in _matching(headings, label, folded):
            if position not in used:
                return position
    return None


def nearest(name: str, headings: Sequence[str]) -> str | None:
    """Return the heading most like the name: first one such as ``CL_L_per_h`` for ``CL``."""
    for heading in headings:
        if re.split(r"[\W_]", tidy(heading).casefold())[0] == name.casefold():
            return heading
    by_fold = {folded(heading): heading for heading in reversed(headings)}
    close = difflib.get_close_matches(folded(name), by_fold, 1, 0.5)
    longer = [fold for fold in by_fold if fold.startswith(folded(name))]
    return next((by_fold[fold] for fold in (*close, *longer)), None)


def _matching(headings: Sequence[str], wanted: str, form: Callable[[str], str]) -> list[int]:
    return [position for position, heading in enumerate(headings) if form(heading) == form(wanted)]


def _missing(
    wanted: Mapping[str, str], headings: Sequence[str], used: Collection[int], source: str
) -> InputError:
    free = [tidy(heading) for i, heading in enumerate(headings) if i not in used and tidy(heading)]
    guesses = {name: near for name, heading in wanted.items() if (near := nearest(heading, free))}
    shown = [repr(tidy(heading)[:40]) for heading in headings[:20]] + ["..."] * (len(headings) > 20)
    hint = f"Did you mean {' and '.join(map(repr, guesses.values()))}? " if guesses else ""
    example = guesses or {next(iter(wanted)): "its heading"}
    return InputError(
        f"There is no column {' or '.join(map(repr, wanted.values()))} in {source}, whose "
        f"headings are {', '.join(shown) or 'none'}. {hint}Rename the column, or give "
        f"columns={example}. To keep a parameter at its nominal value, list it in nominal=."
    )
