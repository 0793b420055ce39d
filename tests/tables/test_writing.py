import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import impulsive_ctrl as ic
from impulsive_ctrl._tables.writing import html_table, text_table, write_csv


def written(columns):
    write_csv(stream := io.StringIO(), columns)
    return list(csv.reader(io.StringIO(stream.getvalue(), newline="")))


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_numbers_read_back_exactly(values):
    rows = written({"array": np.array(values), "scalars": list(np.array(values))})
    assert [[float(cell) for cell in row] for row in rows[1:]] == [[v, v] for v in values]


@pytest.mark.parametrize("text", ["=1+1", "+44", "-a", "@SUM(A1)", " =1", "\t=1"])
def test_formulas_stay_text_in_cells_and_headings(text):
    assert written({text: [text], "n": [-1.5]}) == [["'" + text, "n"], ["'" + text, "-1.5"]]


def test_awkward_text_and_missing_values_keep_their_cells():
    rows = written({"id": ['a,"b"', "c\r=d"], "x": [np.nan, None]})
    assert rows[1:] == [['a,"b"', ""], ["c\n=d", ""]]


def test_a_file_is_marked_as_utf8_only_if_it_needs_it(tmp_path):
    write_csv(path := tmp_path / "a.csv", {"id": ["a"]})
    assert path.read_bytes() == b"id\na\n"
    write_csv(path, {"id": ["ü"]})
    assert path.read_bytes() == "id\nü\n".encode("utf-8-sig")


def test_a_failure_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_csv(path, {"a": [1, 2], "b": [1]})
    assert path.read_text() == "old"
    with pytest.raises(ic.InputError, match="Cannot write"):
        write_csv(tmp_path / "none" / "a.csv", {"a": [1]})


def test_markup_stays_text():
    text = "<b>a & b</b>"
    table = ElementTree.fromstring(html_table({text: [text], "x": [1 / 3]}, caption=text))
    cells = [e.text for e in table.iter() if e.tag in ("caption", "th", "td")]
    assert cells == [text, text, "x", text, "0.333333"]


def test_terminal_text_is_aligned_and_free_of_control_characters():
    lines = text_table({"id": ["a\nb", "c"], "x": [1.0, 12345.6]}).split("\n")
    assert lines == ["id       x", "a b      1", "c    12346"]
