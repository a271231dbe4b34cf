"""How common each kind of object, piece and link is in these data, and so how likely each explanation is.

This is grading, the last step of all. Expectation-maximisation: the sets that are probably real give the counts, the
counts give the shares, and the shares give the probabilities. Every count has one made-up member, so that what has not
been seen yet is rare, not impossible.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from app.astro.compiled import Floats, Ints
from app.packing import arrays_from_bytes, arrays_to_bytes
from worker.linking.odds.census import Census
from worker.linking.odds.terms import DIGIT, DISTANT_KIND, KINDS, LINK_AXES, LONGEST_PIECE, PIECE_AXES, PIECES, Terms

_LONE_TRACKLET, _PAIR, _TRIPLE = DIGIT ** np.arange(3)  # the codes of these kinds
_LEAST_LONE_SHARE = 0.1  # however much is linked: strays, and whatever a search that was cut short left behind
_MOST_ROUNDS, _SETTLED = 30, 0.005  # a round that changes no probability by more is the last
_LARGEST_LOG = 600.0  # that exp can take


class Sets(NamedTuple):
    """Sets of tracklets that may each be one object."""

    terms: Terms  # set by set, and in each explanation by explanation
    sizes: Ints  # [set]: its number of terms
    stands_for: Floats  # [set]: 1 for a linkage, and more for one of a sample

    @classmethod
    def joined(cls, *parts: "Sets") -> "Sets":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Shares(NamedTuple):
    """The three tables of `terms`."""

    kinds: Ints  # the codes that were met, in order
    kind_counts: Floats
    log_pieces: Floats  # by code
    log_links: Floats

    def log_kinds(self, kinds: Ints) -> Floats:
        """Like pieces can be taken in any order, which multiplies a kind's share."""
        log_orders = gammaln(_pieces_by_length(kinds) + 1).sum(axis=1)
        return np.log(_counts_of(kinds, self.kinds, self.kind_counts) + 1) + log_orders

    def to_bytes(self) -> bytes:
        return arrays_to_bytes(self)

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Shares":
        return cls(*arrays_from_bytes(packed))


class _Counts(NamedTuple):
    kinds: Floats  # in the order of their codes
    pieces: Floats  # PIECE_AXES
    links: Floats  # LINK_AXES


def _counts_of(wanted: Ints, kinds: Ints, counts: Floats) -> Floats:
    """0 for a kind that was not met."""
    places = np.searchsorted(kinds, wanted).clip(max=len(kinds) - 1)
    return np.where(kinds[places] == wanted, counts[places], 0.0)


def _pieces_by_length(kinds: Ints) -> Ints:
    """[kind, nights - 1]."""
    return kinds[:, None] // DIGIT ** np.arange(LONGEST_PIECE) % DIGIT


def _with_the_rest(counts: _Counts, census: Census, unsearched: float) -> _Counts:
    """Whatever no set holds is alone; and where its partner has not been looked for, it may be in a pair as well.

    So the less the search has done, the likelier it is that a linkage has joined strangers.
    """
    # By crowding. A piece has one tracklet more than it has links.
    held = counts.pieces.sum(axis=(0, 1, 2, 4)) + counts.links.sum(axis=(0, 1, 3))
    share = np.maximum(1 - held / np.maximum(census.tracklets.sum(axis=1), 1), _LEAST_LONE_SHARE)
    alone = share[:, None] * census.tracklets
    for kind, length, pieces in ((0, 0, alone), (1, 1, alone * unsearched / 2)):  # the two lowest codes
        counts.pieces[0, 0, length] += pieces
        counts.kinds[kind] += pieces.sum()
    return counts


def _with_unfound(kinds: Ints, counts: _Counts) -> Floats:
    """The counts of kinds, allowing for the pairs whose other years are too faint a trace to have been found.

    A piece of three nights does find its other years, and a pair as crowded is taken to have the same.
    """
    lengths = _pieces_by_length(kinds)
    near = counts.pieces[0].sum(axis=-1)  # [in company, length, crowding]
    pairs, triples = near[:, 1].sum(axis=0), near[:, 2].sum(axis=0)
    pairs_in_company = np.sum(pairs * near[1, 2] / (triples + 1))
    in_company = (lengths.sum(axis=1) > 1) & (kinds < DISTANT_KIND)
    triples_in_company = np.sum(counts.kinds * lengths[:, 2] * in_company)
    is_led_by_pair = in_company & (kinds < _TRIPLE) & (lengths[:, 1] > 0)
    with_triple_instead = _counts_of(kinds - _PAIR + _TRIPLE, kinds, counts.kinds) * is_led_by_pair
    expected = pairs_in_company * with_triple_instead / (triples_in_company + 1) / np.maximum(lengths[:, 1], 1)
    return np.maximum(counts.kinds, expected)


def _excess(counted: Floats, expected: Floats) -> Floats:
    """Their ratio, with the made-up member in each."""
    return (counted + 1) / (expected + 1)


def _piece_shares(pieces: Floats, tracklets: Floats) -> Floats:
    """The probability that a piece of some group begins at one given tracklet.

    Only for pieces in company does brightness count, as it decides which other surveys can see the object.
    """
    even, total = 1 / max(tracklets.sum(), 1), pieces.sum(axis=(-2, -1), keepdims=True)
    shares = even * _excess(pieces.sum(axis=-1, keepdims=True), total * even * tracklets.sum(axis=-1, keepdims=True))
    by_brightness = _excess(pieces, total * shares * tracklets)
    by_brightness[:, 0] = 1
    return shares * by_brightness


def _link_shares(links: Floats, exposure: Floats) -> Floats:
    """The share of real links that have each reach, over its exposure."""
    even = 1 / exposure.sum(axis=-1, keepdims=True)
    return even * _excess(links, links.sum(axis=-1, keepdims=True) * even * exposure)


def _shares_from(kinds: Ints, counts: _Counts, census: Census) -> Shares:
    pieces, links = _piece_shares(counts.pieces, census.tracklets), _link_shares(counts.links, census.exposure)
    return Shares(kinds, _with_unfound(kinds, counts), np.log(pieces).ravel(), np.log(links).ravel())


class _Weighing:
    """The sets' terms, arranged to be summed under any shares."""

    def __init__(self, sets: Sets) -> None:
        terms, owner = sets.terms, np.repeat(np.arange(len(sets.sizes)), sets.sizes)
        table, code = terms["table"], terms["code"].astype(np.int64)
        self.kinds = np.union1d(code[table == KINDS], [_LONE_TRACKLET, _PAIR])
        self._ends = np.cumsum([len(self.kinds), np.prod(PIECE_AXES), np.prod(LINK_AXES)])  # of the tables, end to end
        self._places = np.where(table == PIECES, self._ends[0], self._ends[1]) + code
        self._places[table == KINDS] = np.searchsorted(self.kinds, code[table == KINDS])
        is_own = terms["explanation"] == 0
        self._own_places, self._own_set = self._places[is_own], owner[is_own]
        # By explanation:
        set_and_explanation = owner << 8 | terms["explanation"]
        self._starts = np.flatnonzero(np.diff(set_and_explanation, prepend=-1))
        self._values = np.add.reduceat(terms["value"].astype(np.float64), self._starts)
        self._set, self._is_first = owner[self._starts], is_own[self._starts]

    def counts(self, real: Floats) -> _Counts:
        """Where each set is this many real objects."""
        every = np.bincount(self._own_places, real[self._own_set], self._ends[-1]).astype(np.float64)
        kinds, pieces, links = np.split(every, self._ends[:-1])
        return _Counts(kinds, pieces.reshape(PIECE_AXES), links.reshape(LINK_AXES))

    def false_probabilities(self, shares: Shares) -> Floats:
        log_shares = np.concatenate([shares.log_kinds(self.kinds), shares.log_pieces, shares.log_links])
        log_weights = self._values + np.add.reduceat(log_shares[self._places], self._starts)
        over_first = np.exp(np.minimum(log_weights - log_weights[self._is_first][self._set], _LARGEST_LOG))
        against = np.bincount(self._set, over_first * ~self._is_first)
        return against / (1 + against)


def fitted_shares(sets: Sets, census: Census, unsearched: float = 0.0) -> Shares:
    """`unsearched` is the share of tracklets whose partner, if they have one, the search has not had time to find."""
    weighing, false = _Weighing(sets), np.full(len(sets.sizes), 0.5)
    for _ in range(_MOST_ROUNDS):
        counts = _with_the_rest(weighing.counts((1 - false) * sets.stands_for), census, unsearched)
        shares = _shares_from(weighing.kinds, counts, census)
        before, false = false, weighing.false_probabilities(shares)
        if np.abs(false - before).max(initial=0.0) < _SETTLED:
            break
    return shares


def false_probabilities_under(shares: Shares, sets: Sets) -> Floats:
    """For each set, the probability of all explanations but its first."""
    return _Weighing(sets).false_probabilities(shares)
