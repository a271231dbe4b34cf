"""The divisions of a linkage against Bell's numbers."""

import numpy as np
import pytest

from worker.linking.odds.explanations import divisions_of


@pytest.mark.parametrize(("piece_sizes", "bell_number"), [((3,), 5), ((2, 2), 15), ((2, 1, 1, 1), 52)])
def test_few_members_are_divided_in_every_way(piece_sizes, bell_number):
    assert len(divisions_of(piece_sizes).parts_of) == bell_number


@pytest.mark.parametrize("piece_sizes", [(3,), (2, 2), (7,), (2, 1, 3), (1,) * 9, (12, 12)])
def test_each_division_has_every_member_once_and_the_first_is_whole(piece_sizes):
    parts, parts_of = divisions_of(piece_sizes)
    assert all((parts[own[own >= 0]].sum(axis=0) == 1).all() for own in parts_of)
    assert parts[parts_of[0, 0]].all() and len(parts_of) == len(np.unique(parts_of, axis=0))
    assert {sum(piece_sizes) - 1, piece_sizes[0]} <= set(parts.sum(axis=1))
