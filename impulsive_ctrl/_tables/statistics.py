"""Labels such as ``Mean`` and ``CV%``, which mark a row of statistics and not a patient."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from impulsive_ctrl._tables.labels import is_blank
from impulsive_ctrl._tables.numbers import NUMERIC

_MEASURES = (
    "totals?|subtotal|sum|mean|average|avg|median|minimum|maximum|variance|std|stdev|stddev"
    "|stderr|deviation|geomean|gmean|geocv|geosd|count|nobs|nmiss|range|iqr|skewness|kurtosis"
    "|quartile|percentile|quantile|qu|overall|summary|statistics|%"
)
_INITIALS = "n|min|max|sd|se|sem|cv|rsd|rse|gm|gsd|gcv|ci|var|q[123]|p(?:0?5|10|25|50|75|90|95)"
"""Statistics that could also be a patient's name, initials or code."""
_QUALIFIERS = (
    r"grand|geo|geom|geometric|arithmetic|arith|harmonic|standard|dev|error|err|of|log|lower"
    r"|upper|percent|coefficient|variation|\d+|st|nd|rd|th"
)
_RANKS = ("percentile", "quantile", "quartile", "ci")
_WORDS = re.compile(r"\b[pq]\d+\b|[^\W\d_]+|\d+|%")
_ANY = re.compile(f"{_MEASURES}|{_INITIALS}|{_QUALIFIERS}")
_MENTION = re.compile(rf"(?<![a-z])({_MEASURES}|{_INITIALS}|err|error|dev|variation)(?![a-z])")


def statistics(captions: Sequence[Any]) -> tuple[list[int], list[int]]:
    """Return the positions of the rows of statistics, and of those that only may be.

    ``Max`` or ``SD`` may be a patient. It counts as a statistic next to a sure one such as
    ``Mean``, or among other statistics below patients whose labels all have a digit.
    """
    texts = ((i, c) for i, c in enumerate(captions) if isinstance(c, str) and not c.isdigit())
    found = {i: kind for i, text in texts if (kind := _kind(text))}
    if not (worded := [i for i in found if found[i] != "code"]):
        return [], []
    sure = {i for i in worded if found[i] == "sure"}
    above = captions[: worded[0]]
    if len({captions[i] for i in worded}) > 1 and len(above) and not any(map(_wordy, above)):
        sure.update(i for i in range(worded[0], len(captions)) if _wordy(captions[i]))
    # P10 is a percentile only below other statistics, and only if no patient has such a code.
    coded = any(re.fullmatch(r"[^\W\d]\W?\d+", str(caption)) for caption in above)
    for step, order in ((-1, found), (1, reversed(found))):
        for i in order:
            if i + step in sure and (found[i] != "code" or (step < 0 and not coded)):
                sure.add(i)
    return sorted(sure), [i for i in worded if i not in sure]


def _wordy(caption: Any) -> bool:
    return isinstance(caption, str) and not is_blank(caption) and not re.search(r"\d", caption)


@lru_cache(maxsize=256)
def _kind(caption: str) -> str:
    """``"sure"``, ``"initials"`` or ``"code"`` for what may name a statistic; else nothing."""
    text = caption.casefold()
    if not _MENTION.search(text) or NUMERIC.fullmatch(text):
        return ""
    words = _WORDS.findall(text)
    if not all(map(_ANY.fullmatch, words)):
        return ""
    letters = [word for word in words if not word.isdigit()]
    if re.search(r"\d", text) and len(letters) == 1 and "%" not in text and "=" not in text:
        return "code" if re.fullmatch(_INITIALS, text) or letters[0] in _RANKS else ""
    return "initials" if len(words) == 1 and re.fullmatch(_INITIALS, words[0]) else "sure"
