import numpy as np
from sqlalchemy import Boolean, Double, Integer, column, select, values

from app.evaluation.queries import read_floats


def test_numbers_of_any_type_come_as_floats_in_the_querys_order(connection):
    columns = column("n", Integer), column("x", Double), column("flag", Boolean)
    rows = values(*columns, name="rows").data([(1, 0.5, True), (3, None, False), (2, 2.5, None)])
    found = read_floats(connection, select(rows, rows.c.n * 2).order_by(rows.c.n.desc()))
    np.testing.assert_array_equal(found, [[3, 2, 1], [np.nan, 2.5, 0.5], [0, np.nan, 1], [6, 4, 2]])
    assert read_floats(connection, select(rows).where(rows.c.n > 3)).shape == (3, 0)
