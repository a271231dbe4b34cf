"""The compiled instructions, against NumPy and Python."""

import numba
import numpy as np

from worker.linking.maths.registers import WIDTH, trailing_zeros, transpose


def test_chosen_rows_become_columns_and_nothing_else_is_written():
    rng = np.random.default_rng(0)
    rows, chosen = rng.normal(size=(100, WIDTH)).astype(np.float32), rng.integers(0, 100, 20, dtype=np.int32)
    for function in (transpose, numba.njit(lambda *arguments: transpose(*arguments))):
        columns = np.zeros((WIDTH, 40), np.float32)
        function(rows, chosen, columns.reshape(-1)[3:], 40)
        assert np.array_equal(columns[:, 3 : 3 + WIDTH], rows[chosen[:WIDTH]].T)
        assert np.count_nonzero(columns) == WIDTH**2


def test_trailing_zeros():
    for function in (trailing_zeros, numba.njit(lambda bits: trailing_zeros(bits))):
        assert [function(np.uint64(bits)) for bits in (1, 0b101000, 2**63)] == [0, 3, 63]
