import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.formats.spreadsheet import cell_text, format_csv, text_cell


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1+1", "'=1"])
def test_formula_is_marked_as_text(text):
    assert text_cell(text) == "'" + text


@pytest.mark.parametrize("text", ["", "P10abcd", "a=b", "/x1", "024"])
def test_plain_text_is_untouched(text):
    assert text_cell(text) == text


@given(st.text("=+-@' \t\rab"))
def test_marking_can_be_undone(text):
    assert cell_text(text_cell(text)) == text


def test_table_keeps_signs_of_numbers_and_separators_in_text():
    table = format_csv(["name", "dec"], [['a,"b"\n=c', -1.5], ["-1.5", None]])
    assert list(csv.reader(io.StringIO(table))) == [["name", "dec"], ['a,"b"\n=c', "-1.5"], ["'-1.5", ""]]
