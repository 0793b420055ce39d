"""Keep the tutorials true: run them in every build, and hold their prose to what they print.

Each figure of two or more digits in a tutorial's prose must be a rounding of a number in that
page's code or output, signs apart. Otherwise the build warns. The year of a citation is no figure.
"""

import re
from collections.abc import Iterable

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_YEAR = re.compile(r"(?<=[a-z]) \((?:19|20)\d\d\)")


def unsupported(prose: str, shown: str) -> list[str]:
    """List the figures in the prose that no number in the shown text rounds to."""
    numbers = [float(number) for number in _NUMBER.findall(shown)]
    return [
        figure
        for figure in _NUMBER.findall(_YEAR.sub("", prose))
        if len(figure) > 1 and not any(_rounds_to(number, figure) for number in numbers)
    ]


def _rounds_to(number: float, figure: str) -> bool:
    digits, _, exponent = figure.partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(number - float(figure)) <= 0.500001 * last_place


def _is_tutorial(name: str) -> bool:
    return name.startswith("tutorials/")


def check_figures(app: Sphinx, page: nodes.document) -> None:
    if not _is_tutorial(app.env.docname):
        return
    shown = "\n".join(block.astext() for block in page.findall(nodes.literal_block))
    for paragraph in page.findall(nodes.paragraph):
        for figure in unsupported(paragraph.astext(), shown):
            logging.getLogger(__name__).warning(
                "The text quotes %s, but the page's code and output show no such number.",
                figure,
                location=paragraph,
            )


def rerun(app: Sphinx, env: BuildEnvironment, *changes: Iterable[str]) -> list[str]:
    """Treat the tutorials as changed, since the library under them may have."""
    return [name for name in env.found_docs if _is_tutorial(name)]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-get-outdated", rerun)
    app.connect("doctree-read", check_figures)
    return {"parallel_read_safe": True}
