"""The README and the manual: their code runs, their links resolve and the API page is complete.

The tutorials' cells are not ``python`` blocks. The Sphinx build runs those.
"""

import re
import runpy
import textwrap
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest

import impulsive_ctrl as ic

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/[!_]*/*.md"))]
FENCE = re.compile(r"^ *```(?P<language>[^\n]*)\n(?P<code>.*?)^ *```$", re.MULTILINE | re.DOTALL)


def python_blocks(page):
    """The source of each block, padded so that a traceback gives the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start("code")) + textwrap.dedent(block["code"])
        for block in FENCE.finditer(text)
        if block["language"].strip() == "python"
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`|\$[^$]*\$", "", prose(page))):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (
            parts.fragment and target.suffix == ".md" and parts.fragment not in anchors(target)
        ):
            broken.append(link)
    return broken


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=name)
def test_code_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    try:
        for block in python_blocks(page):
            exec(compile(block, str(page), "exec"), namespace)
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
    finally:
        plt.close("all")


def test_readme_shows_what_its_example_prints(capsys):
    blocks = FENCE.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    first = [language for language, _ in blocks].index("python")
    exec(blocks[first][1], {})
    assert blocks[first + 1] == ("text", capsys.readouterr().out)


def test_readme_picture_shows_feedback_bringing_patients_into_the_window():
    fixed, feedback = runpy.run_path(str(ROOT / "docs/draw_picture.py"))["draw"]().axes

    def inside(axis):
        late = [line.get_ydata()[line.get_xdata() > 48] for line in axis.lines]
        return [outputs.min() >= 10 and outputs.max() <= 20 for outputs in late]

    assert fixed.get_title().endswith("refuted") and inside(fixed) == [False, True, False]
    assert feedback.get_title().endswith("proved") and inside(feedback) == [True] * 3


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_relative_links_resolve(page):
    assert broken_links(page) == []


def test_missing_files_and_headings_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `Q'` plot\n[a](#the-q-plot) [b](page.md#other) ![c](gone.png) `[d](code.md)`\n"
        "[e](https://example.org/gone.md)"
    )
    assert broken_links(page) == ["page.md#other", "gone.png"]


def test_only_python_blocks_are_taken_with_their_line_numbers(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```text\nno\n```\n- item\n  ```python\n  x = 1\n  ```\n")
    assert python_blocks(page) == ["\n" * 5 + "x = 1\n"]


def test_api_page_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(\))?$", text, flags=re.MULTILINE)
    assert sorted(listed) == ic.__all__
