"""The stored codes of an explanation's terms, read back by their documented layout."""

import math

import numpy as np
import pytest

from tests.linking.exact import BELT, Seen, records
from worker.linking.odds.terms import KINDS, LINK_AXES, LINKS, PIECE_AXES, PIECES, TERM, put_object, trials_and_reach


@pytest.mark.parametrize(("is_distant", "kind"), [(False, 0o111), (True, 0o100111)])
def test_an_object_is_cut_into_pieces_and_links(is_distant, kind):
    seen, terms = Seen(BELT, [0, 1, 20, 400, 900, 1019]), records(7, TERM)
    seen.rows.v_mag, seen.background.sky_density[:] = [0, 19.5, 21.2, np.nan, np.nan, 30.0, 12.0], 3e4
    assert put_object(seen.rows, seen.background, np.arange(1, 7), 7.0, is_distant, 2, terms, 0) == 7

    def places(table, shape):
        return np.transpose(np.unravel_index(terms.code[terms.table == table], shape)).tolist()

    far = int(is_distant)
    assert places(PIECES, PIECE_AXES) == [[far, 1, 2, 4, 4], [far, 1, 0, 4, 0], [far, 1, 1, 4, 8]]
    assert places(LINKS, LINK_AXES) == [[far, 1, 4, 0], [far, 1, 4, 4], [far, 0, 4, 6]]
    assert (terms[-1].table, terms[-1].code, set(terms.explanation)) == (KINDS, kind, {2})
    assert terms[-1].value == pytest.approx(7.0 - far * math.log(0.012))


def test_eight_lone_nights_are_not_taken_for_a_pair():
    seen, terms = Seen(BELT, np.arange(9) * 200), records(10, TERM)
    put_object(seen.rows, seen.background, np.arange(1, 10), 0.0, False, 0, terms, 0)
    assert terms[-1].code == 0o7


def test_a_link_s_trials_include_the_nights_between():
    def trials(days):
        seen = Seen(BELT, days)
        return trials_and_reach(seen.rows, seen.background, 1, 2)[0]

    assert trials([0, 10, -1, 1, 5, 5, 9, 11]) - trials([0, 10]) == pytest.approx(4)
