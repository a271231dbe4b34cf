"""Who keeps a tracklet that several orbits claim: the one of highest rank, whichever came first.

This is how a stage's proposals are settled, and is the rule that ends the paper's third step, for any rank. The loser
gives up the shared tracklets and, if enough remain, is fitted again and takes its new place in the order.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

Payload = TypeVar("Payload")


@dataclass(frozen=True, eq=False)
class Claim(Generic[Payload]):
    members: frozenset[int]
    rank: float
    payload: Payload | None = None  # a new fit; None for an orbit as it is stored
    orbit_id: int | None = None  # the stored orbit that this is, or continues
    gives_way: bool = False  # it has no rank, and is there only to hand on its id
    singles: frozenset[int] = frozenset()  # the members that are single detections

    @property
    def core(self) -> frozenset[int]:
        """The members that make it a linkage."""
        return self.members - self.singles if self.singles else self.members

    def beats(self, other: "Claim[Payload]") -> bool:
        """A set that grew out of another replaces it whatever their ranks, which may be of different dates."""
        if other.gives_way or self.core > other.core:
            return True
        if self.core == other.core:
            return len(self.singles) > len(other.singles)
        return self.rank > other.rank and not self.core < other.core

    def continues(self, other: "Claim[Payload]") -> bool:
        """Whether it may take over the other's id: it has most of the other's members."""
        if other.gives_way and self.core <= other.core:
            return True
        return 2 * len(self.core & other.core) > len(other.core)


@dataclass
class Contest(Generic[Payload]):
    """`seat` the stored orbits, `enter` the proposals, `settle`, and read `winners`. Rivals are among the `losers`."""

    refit: Callable[[Claim[Payload], frozenset[int]], Claim[Payload] | None]  # the claim on a part of its members
    holders: dict[int, Claim[Payload]] = field(default_factory=dict)  # by tracklet
    merged: dict[int, int] = field(default_factory=dict)  # orbit id -> the orbit id that absorbed it
    losers: list[Claim[Payload]] = field(default_factory=list)
    _waiting: list[tuple[float, list[int], int, Claim[Payload]]] = field(default_factory=list)
    _arrivals: "itertools.count[int]" = field(default_factory=itertools.count)

    @property
    def winners(self) -> list[Claim[Payload]]:
        return sorted(set(self.holders.values()), key=lambda claim: min(claim.members))

    def seat(self, claim: Claim[Payload]) -> None:
        self.holders |= dict.fromkeys(claim.members, claim)

    def enter(self, claim: Claim[Payload]) -> None:
        # Ranks of one set reached by different paths differ in their last digits only; its members then decide.
        heapq.heappush(self._waiting, (-round(claim.rank, 6), sorted(claim.members), next(self._arrivals), claim))

    def enter_without(self, claim: Claim[Payload], lost: Iterable[int], orbit_id: int | None) -> None:
        if rest := self.refit(claim, claim.members.difference(lost)):
            self.enter(replace(rest, orbit_id=orbit_id))

    def unseat(self, claim: Claim[Payload]) -> None:
        for tracklet in claim.members:
            del self.holders[tracklet]

    def _take(self, claim: Claim[Payload], displaced: list[Claim[Payload]]) -> None:
        """Seat a claim that beats all holders of its tracklets. What is left of those enters again."""
        earlier = [claim, *filter(claim.continues, displaced)]
        ids = sorted(other.orbit_id for other in earlier if other.orbit_id is not None)  # the oldest lives on
        for other in displaced:
            self.unseat(other)
            if not other.gives_way:
                self.losers.append(other)
                self.enter_without(other, claim.members, None if claim.continues(other) else other.orbit_id)
        self.merged |= dict.fromkeys(ids[1:], min(ids, default=0))
        self.seat(replace(claim, orbit_id=min(ids, default=None)))

    def settle(self) -> None:
        """Take the waiting claims, highest rank first. It ends, as a claim enters again only with fewer members."""
        while self._waiting:
            claim = heapq.heappop(self._waiting)[-1]
            holders = list(dict.fromkeys(self.holders[k] for k in sorted(claim.members) if k in self.holders))
            stronger = [holder for holder in holders if not claim.beats(holder)]
            if stronger:
                self.losers.append(claim)
                self.enter_without(claim, (k for holder in stronger for k in holder.members), claim.orbit_id)
            else:
                self._take(claim, holders)
