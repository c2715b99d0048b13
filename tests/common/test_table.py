import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tmsrt._common.errors import InputError
from tmsrt._common.table import parse_table, read_table


def rows(text, **options):
    return parse_table(text, source="the table", required=("name", "value"), **options)


@given(
    delimiter=st.sampled_from("\t;,|"),
    records=st.lists(
        st.tuples(st.text('a;,|\t"\n µ', max_size=8), st.integers(-(10**6), 10**6)), max_size=5
    ),
)
def test_reads_back_what_the_csv_module_writes(delimiter, records):
    written = [(f"<{name}>", value / 4) for name, value in records]
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(
        [("Name", "VALUE"), *written]
    )
    assert [(row.text("name"), row.number("value")) for row in rows(text.getvalue())] == written


def test_ambiguous_number_is_settled_by_its_neighbours_or_refused():
    assert rows("name;value\na;1,234\nb;0,5\n")[0].number("value") == 1.234
    assert rows("name;value\na;1.234\nb;0.5\n")[0].number("value") == 1.234
    with pytest.raises(InputError, match=r"line 2: .* could mean 1.234 or 1234"):
        rows("name;value\na;1.234\nb;0,5\n")[0].number("value")


@pytest.mark.parametrize("cell", ["inf", "1e999", "1_000", "12 mm", "1.2.3", "#REF!"])
def test_only_finite_plain_numbers_pass(cell):
    with pytest.raises(InputError, match="not a number"):
        rows(f"name,value\na,{cell}\n")[0].number("value")


def test_alias_yields_to_the_proper_name():
    aliases = {"name": ("label",)}
    assert rows("Label,value\na,1\n", aliases=aliases)[0].text("name") == "a"
    assert rows("label,name,value\na,b,1\n", aliases=aliases)[0].text("name") == "b"


def test_lines_are_the_files_own(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(b'Title\r\n\r\nname,value\r\n"a\r\nb",1\r\n\r\nname,value\r\nc,2\r\n')
    assert [row.line for row in read_table(path, what="table", required=["name"])] == [4, 8]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('name,value\na,1\n"b,2\nc,3\n', "line 3: a quote is never closed"),
        ("name,value,Value\n", 'both mean "value"'),
        ("name,value\na,1,5\n", "3 cells under 2 headers"),
        ("name,value\n" + "a,1\n" * 4, "limit of 3 rows"),
    ],
)
def test_broken_table_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        rows(text, max_rows=3)
