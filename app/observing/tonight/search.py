"""Finds the best targets of a night. The dear steps are taken in order of promise, and only until the list is full."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.db.clauses import among
from app.db.columns import read_arrays
from app.db.runs import stored_settings
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.review import candidates
from app.observing.places import Viewpoints
from app.observing.tonight import gain
from app.observing.tonight.gain import Change, Prospect
from app.observing.tonight.models import Target, Tonight, Wishes, evening_of, second_of
from app.observing.visibility import Telescope, may_be_seen, observable
from app.review import queue
from app.review.candidates.clauses import OPEN_STATES
from app.review.criteria import rule_sets
from app.settings.linking import LinkingSettings
from app.settings.review import ReviewSettings
from app.vocabulary import Grade

_AT_ONCE = 500
_IS_WANTED = IS_LINKAGE & candidates.c.state.in_(OPEN_STATES) & candidates.c.known_designation.is_(None)


class _Hope(NamedTuple):
    """A linkage that may be seen. Hopes sort as the list does."""

    tier: int  # the best that it can turn out to have
    rank: int  # in the review queue
    orbit_id: int
    is_eligible: bool
    is_secure: bool


def plan_night(connection: Connection, wishes: Wishes, settings: ReviewSettings) -> Tonight:
    night, rule_set_name = wishes.night(), wishes.rule_set or settings.rule_set
    rule_sets.named(connection, rule_set_name)
    n_linkages, targets = 0, []
    if night.dark:
        search = _Search(connection, wishes, night.number, night.dark, rule_set_name)
        n_linkages, hopes = search.sift()
        targets = search.best(hopes, wishes.limit + 1)
    return Tonight(
        station=wishes.code,
        date=evening_of(night),
        dusk=second_of(night.dark.mjd_utc[0]) if night.dark else None,
        dawn=second_of(night.dark.mjd_utc[-1]) if night.dark else None,
        lowest_sun_altitude_deg=night.lowest_sun_deg,
        rule_set=rule_set_name,
        n_linkages=n_linkages,
        items=targets[: wishes.limit],
        has_more=len(targets) > wishes.limit,
    )


class _Search:
    def __init__(self, connection: Connection, wishes: Wishes, night: int, dark: Viewpoints, rule_set: str) -> None:
        self.connection, self.night, self.dark = connection, night, dark
        self.telescope = Telescope(wishes.limiting_mag, wishes.field_arcmin, wishes.min_altitude_deg)
        self.is_eligible, self.rule_set = queue.eligible(rule_set), rule_sets.named(connection, rule_set)
        self.secure_probability = (stored_settings(connection) or LinkingSettings()).secure_probability

    def sift(self) -> tuple[int, list[_Hope]]:
        """The number of linkages, and in order of promise those that may be high and bright enough."""
        standing = self.is_eligible.label("eligible"), (orbits.c.grade == Grade.SECURE).label("secure")
        axes = (orbits.c.state[k + 1].label(None) for k in range(6))
        query = select(*orbits.c["id", "epoch_mjd_tdb", "h_mag"], *standing, *axes).join_from(orbits, candidates)
        query = query.where(_IS_WANTED).order_by(*queue.RANK, orbits.c.id)
        ids, epochs, h_mag, is_eligible, is_secure, *state = read_arrays(self.connection, query)
        may_show = may_be_seen(np.transpose(state), epochs, h_mag, self.dark, self.telescope)
        lacking = ids[may_show & ~(is_eligible & is_secure)].tolist()
        at_best = gain.read_best_cases(self.connection, lacking, self.night, self.rule_set)
        hopes = []
        for rank in np.flatnonzero(may_show).tolist():
            orbit_id, eligible, secure = int(ids[rank]), bool(is_eligible[rank]), bool(is_secure[rank])
            may_be_eligible, is_tested = at_best.get(orbit_id, (False, False))
            tier = Change(eligible, secure, may_be_eligible, secure or is_tested).tier
            hopes.append(_Hope(tier, rank, orbit_id, eligible, secure))
        return len(ids), sorted(hopes)

    def best(self, hopes: list[_Hope], count: int) -> list[Target]:
        found: list[tuple[_Hope, Target]] = []
        for start in range(0, len(hopes), _AT_ONCE):
            found += self._observe(batch := hopes[start : start + _AT_ONCE])
            if sum(hope <= batch[-1] for hope, _ in found) >= count:  # nothing that is left can get ahead of these
                break
        return [target for _, target in sorted(found, key=lambda pair: pair[0])[:count]]

    def _observe(self, batch: Sequence[_Hope]) -> Iterator[tuple[_Hope, Target]]:
        """Those that the telescope can take, with their true tiers. One that has ended meanwhile is left out."""
        hopes = {hope.orbit_id: hope for hope in batch}
        motion = orbits.c["state", "epoch_mjd_tdb", "covariance", "h_mag"]
        facts = orbits.c.id.label("orbit_id"), *orbits.c["false_probability", "orbit_class", "n_nights"]
        rows = self.connection.execute(select(*motion, *facts).where(among(orbits.c.id, hopes))).all()
        states, epochs, covariances, h_mag = (np.array([row[k] for row in rows], float) for k in range(len(motion)))
        seen = observable(states, epochs, covariances.reshape(-1, 6, 6), h_mag, self.dark, self.telescope)
        if not (places := {rows[k].orbit_id: rows[k]._asdict() | place for k, place in seen.items()}):
            return
        for orbit_id, prospect in gain.read_prospects(self.connection, list(places), self.night, self.rule_set).items():
            yield self._target(hopes[orbit_id], prospect, places[orbit_id])

    def _target(self, hope: _Hope, prospect: Prospect, row: dict[str, Any]) -> tuple[_Hope, Target]:
        ellipse = row["sigma_major_arcsec"], row["sigma_minor_arcsec"]
        is_convincing = gain.false_probability_if_found(row["false_probability"], *ellipse) < self.secure_probability
        will_be_secure = hope.is_secure or (is_convincing and prospect.is_tested())
        nights = prospect.nights_to_eligible()
        change = Change(hope.is_eligible, hope.is_secure, nights == 1, will_be_secure)
        return hope._replace(tier=change.tier), Target(
            **row,
            gain=change.gain,
            nights_to_eligible=nights,
            eligible=hope.is_eligible,
            grade=Grade.SECURE if hope.is_secure else Grade.TENTATIVE,
            best_time=second_of(row["mjd_utc"]),
            up_from=second_of(row["up_from_mjd_utc"]),
            up_until=second_of(row["up_until_mjd_utc"]),
        )
