import io

import numpy as np
import pytest

from odered_cli.output.table import TableWriter, format_row


def test_rows_have_shortest_floats_and_one_header():
    stream = io.StringIO()
    writer = TableWriter(stream, ["t", "x'", "iterations"], integer_columns=["iterations"])
    writer.write(np.empty((0, 3)))
    assert stream.getvalue() == ""
    writer.write([[0, 0.1 + 0.2, 0]])
    writer.start()
    writer.write([[0.1, -1e-24, 12], [1e22, np.inf, np.nan]])
    assert stream.getvalue() == "t,x',iterations\n0.0,0.30000000000000004,0\n0.1,-1e-24,12\n1e+22,inf,nan\n"


def test_a_large_block_reads_back_exactly():
    rows = np.random.default_rng(1).normal(size=(50_001, 2))
    stream = io.StringIO()
    TableWriter(stream, ["t", "x"]).write(rows)
    assert np.array_equal(np.loadtxt(io.StringIO(stream.getvalue()), delimiter=",", skiprows=1), rows)


def test_rows_of_the_wrong_width_are_an_error():
    with pytest.raises(ValueError, match="2 columns"):
        TableWriter(io.StringIO(), ["t", "x"]).write([[1, 2, 3]])


def test_mixed_cells():
    cells = [np.float64(-0.5), np.int64(3), "completed", None, 'a,"b"']
    assert format_row(cells) == '-0.5,3,completed,,"a,""b"""\n'


@pytest.mark.parametrize(
    "text, written",
    [
        ("=1+1", "'=1+1"),
        ("+x", "'+x"),
        ("-x", "'-x"),
        ("@x", "'@x"),
        (" =x", "' =x"),
        ("a;=1", '"a;\'=1"'),
        ("a-b",) * 2,
    ],
)
def test_no_text_is_a_formula(text, written):
    stream = io.StringIO()
    TableWriter(stream, [text]).start()
    assert stream.getvalue() == format_row([text]) == written + "\n"
