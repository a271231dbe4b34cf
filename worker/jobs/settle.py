"""Settling: proposed linkages meet the stored orbits, and the outcome is written in one transaction."""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit
from sqlalchemy import ColumnElement, bindparam, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from app.db import orbits as store
from app.db import runs
from app.db.observations import among
from app.db.records import OrbitRecord
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits, rivals
from app.review.sync import refresh
from worker.jobs.context import Context
from worker.jobs.records import grade_of, norm_rank, to_record
from worker.linking.conflicts import Claim, Contest
from worker.linking.grading import false_probabilities
from worker.linking.join import MIN_NIGHTS

_WORTH_WRITING = 0.1  # the relative change for which a stored probability is updated

OrbitClaim = Claim[OrbitRecord]


def claim_of(record: OrbitRecord) -> OrbitClaim:
    return Claim(frozenset(record.tracklet_ids), record.rank, record)


class Settlement:
    def __init__(self, context: Context, run_id: int | None) -> None:
        self.context, self.connection, self.run_id = context, context.connection, run_id
        self.contest: Contest[OrbitRecord] = Contest(self._refit)
        self._stored: dict[int, OrbitClaim] = {}
        self._was_secure: set[int] = set()
        store.lock_orbits(self.connection)
        self.connection.execute(text("SET LOCAL plan_cache_mode = force_custom_plan"))  # the tables grow under us

    def _refit(self, claim: OrbitClaim, rest: frozenset[int]) -> OrbitClaim | None:
        if len(rest) < MIN_NIGHTS or not self.context.vetoes.allow(rest):
            return None
        start = claim.payload or self.connection.execute(select(orbits).where(orbits.c.id == claim.orbit_id)).one()
        linker = self.context.linker
        fit = (
            linker.fit(rest, start.epoch_mjd_tdb, np.array(start.state))
            if max(rest) <= linker.catalogue.last_id
            else None
        )
        linkage = linker.linkage(fit, norm_rank(claim.rank)) if fit else None
        return claim_of(to_record(linker, linkage)) if linkage else None

    def _seat(self, holding: ColumnElement[bool]) -> list[OrbitClaim]:
        """Bring in the stored orbits that have such a member."""
        involved = orbits.c.id.in_(select(members.c.orbit_id).join(tracklets).where(holding))
        rows = self.connection.execute(
            select(orbits.c.id, orbits.c.rank, orbits.c.grade, store.MEMBER_IDS).where(involved).order_by(orbits.c.id)
        ).all()
        claims = {
            orbit_id: OrbitClaim(frozenset(ids), rank, None, orbit_id)
            for orbit_id, rank, _, ids in rows
            if orbit_id not in self._stored
        }
        for claim in claims.values():
            self.contest.seat(claim)
        self._stored |= claims
        self._was_secure |= {row.id for row in rows if row.grade == "secure"}
        return list(claims.values())

    def remove(self, which: ColumnElement[bool]) -> None:
        """Take such tracklets out of their orbits, which are fitted again or dissolved."""
        leaving = set(self.connection.scalars(select(members.c.tracklet_id).join(tracklets).where(which)))
        for claim in self._seat(which):
            self.contest.unseat(claim)
            self.contest.enter_without(claim, leaving, claim.orbit_id)

    def propose(self, records: Iterable[OrbitRecord]) -> None:
        claims = [claim for claim in map(claim_of, records) if self.context.vetoes.allow(claim.members)]
        self._seat(among(tracklets.c.id, sorted({tracklet for claim in claims for tracklet in claim.members})))
        for claim in claims:
            self.contest.enter(claim)

    def _rivals(self, winners: dict[int, int]) -> list[dict[str, object]]:
        """A row for each loser that has a tracklet of the winner's and one that the winner lacks."""
        return [
            {
                "orbit_id": winners[min(holder.members)],
                "tracklet_ids": record.tracklet_ids,
                **record.model_dump(include={"rank", "rms_arcsec", "false_probability"}),
            }
            for record in (loser.payload for loser in self.contest.losers)
            if record
            for holder in {self.contest.holders[k] for k in record.tracklet_ids if k in self.contest.holders}
            if not holder.members.issuperset(record.tracklet_ids)
        ]

    def _write(self) -> dict[int, int]:
        """Returns the winners' orbit ids, by their lowest member."""
        winners = self.contest.winners
        gone = sorted(self._stored.keys() - {claim.orbit_id for claim in winners})
        for status in ("merged", "dissolved"):
            store.end_all(
                self.connection,
                [k for k in gone if (k in self.contest.merged) == (status == "merged")],
                status,
                self.run_id,
            )
        if merged := [{"orbit": old, "merged_into": new} for old, new in self.contest.merged.items()]:
            self.connection.execute(update(orbits).where(orbits.c.id == bindparam("orbit")), merged)
        store.replace_all(
            self.connection, {c.orbit_id: c.payload for c in winners if c.orbit_id and c.payload}, self.run_id
        )
        created = iter(
            store.create_all(self.connection, [c.payload for c in winners if c.payload and not c.orbit_id], self.run_id)
        )
        return {min(claim.members): claim.orbit_id or next(created) for claim in winners}

    def _regrade(self) -> list[int]:
        """Update every orbit's probability, and return those whose grade changed. A close rival lowers it too."""
        best_rival = select(func.max(rivals.c.rank)).where(rivals.c.orbit_id == orbits.c.id).scalar_subquery()
        lead = func.coalesce(orbits.c.rank - best_rival, np.inf)
        query = select(*orbits.c["id", "log_odds", "n_nights", "arc_days", "false_probability", "grade"], lead)
        rows = self.connection.execute(query.where(orbits.c.status == "current").order_by(orbits.c.id)).all()
        if not rows:
            return []
        ids, log_odds, n_nights, arc_days, stored, grades, leads = map(np.array, zip(*rows, strict=True))
        settings, chance = (
            self.context.settings,
            false_probabilities(log_odds, n_nights, arc_days, self.context.last_id),
        )
        chance = chance if settings.method == "paper" else np.maximum(chance, expit(-leads))
        new_grades = np.array([grade_of(value, settings) for value in chance])
        stale = (new_grades != grades) | (np.abs(chance - stored) > _WORTH_WRITING * np.maximum(stored, 1e-6))
        store.set_probabilities(self.connection, dict(zip(ids[stale].tolist(), chance[stale].tolist(), strict=True)))
        for grade in ("secure", "tentative"):
            store.regrade(self.connection, ids[(new_grades == grade) & (grades != grade)].tolist(), grade, self.run_id)
        return ids[new_grades != grades].tolist()

    def commit(self, reopen_in: int | None = None) -> dict[int, int]:
        """Settle and write. Tracklets that a secure orbit lost are reopened, in the next run unless one is given."""
        self.contest.settle()
        winners = self._write()
        if rows := self._rivals(winners):
            self.connection.execute(insert(rivals).on_conflict_do_nothing(), rows)
        rewritten = {winners[min(claim.members)] for claim in self.contest.winners if claim.payload}
        ended = self._stored.keys() - set(winners.values())
        lost = (
            k for orbit_id in self._was_secure for k in self._stored[orbit_id].members if k not in self.contest.holders
        )
        runs.reopen(self.connection, sorted(lost), reopen_in)
        refresh(self.connection, rewritten | ended | set(self._regrade()))
        return winners
