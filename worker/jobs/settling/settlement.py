"""Settling: proposed linkages meet the stored orbits, and the outcome is written in one transaction."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import orjson
from sqlalchemy import ColumnElement, Row, false, select, text

from app.db import orbits as store
from app.db import runs
from app.db.clauses import among
from app.db.fits import Fits
from app.db.planning import planning_anew
from app.db.records import OrbitRecord
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits
from app.jobs.methods import Method
from app.review.upkeep.sync import refresh
from app.vocabulary import Grade, OrbitStatus
from worker.jobs.context import Context
from worker.jobs.settling.grades import Weighed, grade_ahead, regrade
from worker.jobs.settling.proposals import Packed, Proposal, gather
from worker.jobs.settling.records import norm_rank, to_fits
from worker.linking.growth.linker import MIN_NIGHTS
from worker.linking.growth.singles import with_singles
from worker.linking.orbits.conflicts import Claim, Contest

OrbitClaim = Claim[Proposal]

# Tracklets. A rival's ids are its key, and PostgreSQL refuses a key of more than about 670. A set this large is no
# chance alignment, but the winner's own object with other copies of its detections.
_LARGEST_RIVAL = 600

_ADD_RIVALS = text("""
    INSERT INTO rivals SELECT * FROM json_populate_recordset(CAST(NULL AS rivals), CAST(:rows AS json))
    ON CONFLICT DO NOTHING""")


def claim_of(record: OrbitRecord) -> OrbitClaim:
    singles = frozenset(member.tracklet_id for member in record.members if len(member.used) == 1)
    return Claim(frozenset(record.tracklet_ids), record.rank, record, singles=singles)


def _claims_of(fits: Fits) -> Iterator[OrbitClaim]:
    singles = frozenset(fits.members["tracklet_id"][fits.members["n_detections"] == 1].tolist())
    for place, (ids, rank) in enumerate(zip(fits.tracklet_ids(), fits.orbits["rank"].tolist(), strict=True)):
        yield Claim(frozenset(ids), rank, Packed(fits, place), singles=singles.intersection(ids))


def gives_way(method: Method) -> ColumnElement[bool]:
    """Whether a stored orbit loses to any proposal. A rank that is not odds can only be had from the search."""
    return false() if method.rank.is_odds else orbits.c.unconfirmed & ~store.HAS_PATRON


class Settlement:
    def __init__(self, context: Context, run_id: int | None) -> None:
        self.context, self.connection, self.run_id = context, context.connection, run_id
        self.contest: Contest[Proposal] = Contest(self._refit)
        self._rows: dict[int | None, Row[Any]] = {}  # the stored orbits that are involved, by id
        store.lock_orbits(self.connection)

    def _refit(self, claim: OrbitClaim, rest: frozenset[int]) -> OrbitClaim | None:
        core = rest - claim.singles
        if len(core) < MIN_NIGHTS or not self.context.vetoes.allow(core) or max(rest) > self.context.last_id:
            return None
        linker, start = self.context.linker, claim.payload or self._rows[claim.orbit_id]
        fit = linker.fit(core, start.epoch_mjd_tdb, np.array(start.state))
        linkage = linker.linkage(fit, norm_rank(claim.rank), as_given=core == claim.core) if fit else None
        return next(_claims_of(to_fits(linker, [with_singles(linker, linkage, among=rest)]))) if linkage else None

    def _seat(self, holding: ColumnElement[bool]) -> list[OrbitClaim]:
        """Bring in the stored orbits that have such a member."""
        involved = orbits.c.id.in_(select(members.c.orbit_id).join(tracklets).where(holding))
        columns = orbits.c["id", "rank", "grade", "epoch_mjd_tdb", "state", "rms_arcsec", "false_probability"]
        standing = orbits.c.unconfirmed, gives_way(self.context.method).label("gives_way")
        held = store.MEMBER_IDS.label("ids"), store.SINGLE_IDS.label("singles")
        query = select(*columns, *standing, *held).where(involved).order_by(orbits.c.id)
        with planning_anew(self.connection):
            rows = [row for row in self.connection.execute(query) if row.id not in self._rows]
        self._rows |= {row.id: row for row in rows}
        claims = [
            OrbitClaim(frozenset(row.ids), row.rank, None, row.id, row.gives_way, frozenset(row.singles or ()))
            for row in rows
        ]
        for claim in claims:
            self.contest.seat(claim)
        return claims

    def remove(self, which: ColumnElement[bool]) -> None:
        """Take such tracklets out of their orbits, which are fitted again or dissolved."""
        leaving = set(self.connection.scalars(select(members.c.tracklet_id).join(tracklets).where(which)))
        for claim in self._seat(which):
            self.contest.unseat(claim)
            self.contest.enter_without(claim, leaving, claim.orbit_id)

    def enter(self, proposed: Iterable[OrbitClaim]) -> None:
        vetoes = self.context.vetoes
        claims = [claim for claim in proposed if vetoes.allow(claim.core) and vetoes.may_join(claim.members)]
        self._seat(among(members.c.tracklet_id, sorted({tracklet for claim in claims for tracklet in claim.members})))
        for claim in claims:
            self.contest.enter(claim)

    def propose(self, records: Iterable[OrbitRecord]) -> None:
        self.enter(map(claim_of, records))

    def propose_all(self, fits: Fits) -> None:
        self.enter(_claims_of(fits))

    def _rivals(self, winners: dict[int, int]) -> Iterator[dict[str, object]]:
        """A row for each loser that has a tracklet of the winner's and one that the winner lacks."""
        for loser in (loser for loser in self.contest.losers if len(loser.core) <= _LARGEST_RIVAL):
            for holder in {self.contest.holders[k] for k in loser.core if k in self.contest.holders}:
                if not (holder.core >= loser.core or holder.core <= loser.core):
                    fit = loser.payload or self._rows[loser.orbit_id]
                    yield {
                        "orbit_id": winners[min(holder.members)],
                        "tracklet_ids": sorted(loser.core),
                        "rank": loser.rank,
                        "rms_arcsec": fit.rms_arcsec,
                        "false_probability": fit.false_probability,
                    }

    def _write(self) -> tuple[dict[int, int], Weighed | None]:
        """Returns the winners' orbit ids, by their lowest member, and what grading them found."""
        connection, winners, merged = self.connection, self.contest.winners, self.contest.merged
        gone = {row.id for row in self._rows.values()} - {claim.orbit_id for claim in winners}
        store.end_all(connection, sorted(gone - merged.keys()), OrbitStatus.DISSOLVED, self.run_id)
        store.merge_all(connection, merged, self.run_id)
        changed = {claim.orbit_id: claim.payload for claim in winners if claim.orbit_id and claim.payload}
        new = [claim.payload for claim in winners if claim.payload and not claim.orbit_id]
        fits = gather([*changed.values(), *new])
        weighed = grade_ahead(self.context, fits, replaced=changed)
        store.replace(connection, list(changed), fits.take(range(len(changed))), self.run_id)
        created = store.create(connection, fits.take(range(len(changed), len(fits.orbits))), self.run_id)
        new_ids = iter(created)
        ids = {min(claim.members): claim.orbit_id or next(new_ids) for claim in winners}
        return ids, weighed.with_stored([*changed, *created]) if weighed else None

    def commit(self, reopen_in: int | None = None) -> dict[int, int]:
        """Settle and write. Tracklets that a secure orbit lost are reopened, in the next run unless one is given."""
        self.contest.settle()
        with planning_anew(self.connection):
            return self._store(reopen_in)

    def _store(self, reopen_in: int | None) -> dict[int, int]:
        winners, weighed = self._write()
        if rows := list(self._rivals(winners)):
            self.connection.execute(_ADD_RIVALS, {"rows": orjson.dumps(rows).decode()})
        rewritten = {winners[min(claim.members)] for claim in self.contest.winners if claim.payload}
        ended = {row.id for row in self._rows.values()} - set(winners.values())
        store.confirm(self.connection, [k for k in winners.values() if k in self._rows and self._rows[k].unconfirmed])
        were_secure = (row for row in self._rows.values() if row.grade == Grade.SECURE and not row.unconfirmed)
        lost = (k for row in were_secure for k in row.ids if k not in self.contest.holders)
        runs.reopen(self.connection, sorted(lost), reopen_in)
        refresh(self.connection, rewritten | ended | set(regrade(self.context, self.run_id, weighed)))
        return winners
