"""Attributing tracklets to stored orbits: rung 1, and the paper's last step."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Row, true

from app.astro.compiled import Bools
from app.db.backlog import Window
from app.db.tables.orbits import orbits
from worker.jobs.cache.step_cache import StepCache
from worker.jobs.rungs.blocks import Block
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.indexes import fresh_sky
from worker.jobs.rungs.stage import Stage, Tally
from worker.jobs.rungs.stored_orbits import StoredOrbits, fit_of
from worker.jobs.settling.records import norm_rank
from worker.jobs.settling.settlement import gives_way
from worker.linking.growth.linker import Linkage, Linker
from worker.linking.growth.singles import likely_singles
from worker.linking.orbits.attribution import Known
from worker.linking.sky.sky_index import SkyIndex, build_index


def grown(
    linker: Linker, closed: Bools, rows: Iterable[Row[Any]], near_singles: Container[int] = ()
) -> Iterator[Linkage]:
    """The orbits that gain a tracklet, and those `near_singles`, which take theirs as they are proposed."""
    takes_closed = linker.method.growth.takes_closed
    for orbit in rows:
        fit = fit_of(linker, orbit)
        larger = linker.grow(fit, lambda k: not takes_closed and closed[k]) if fit else None
        if larger is None or (larger is fit and orbit.id not in near_singles):
            continue
        if linkage := linker.linkage(larger, norm_rank(orbit.rank), as_given=larger is fit):
            yield linkage


@dataclass
class Extend(Stage):
    """Grows the orbits that predict a fresh tracklet or single detection."""

    linker: Linker
    fresh: Bools
    closed: Bools
    orbits: StoredOrbits
    cache: StepCache
    findings: Findings

    over_orbits = True

    def _fresh_singles(self) -> SkyIndex | None:
        catalogue = self.linker.catalogue
        ids = np.flatnonzero(self.fresh & catalogue.singles)
        if not (self.linker.method.growth.takes_singles and len(ids)):
            return None
        return SkyIndex(**self.cache.shared("fresh-singles", lambda: build_index(catalogue.tracklets, ids)._asdict()))

    def plan(self) -> list[Block]:
        return self.orbits.blocks(true(), 2000) if self.fresh.any() else []

    def work(self, first: int, last: int) -> Tally:
        linker, catalogue = self.linker, self.linker.catalogue
        sky, singles = fresh_sky(self.cache, catalogue, self.fresh), self._fresh_singles()
        rows, chosen, near_singles = self.orbits.read(first, last, ~gives_way(linker.method)), [], set()
        for orbit in rows:
            times = catalogue.tracklets["t"][orbit.ids]
            known = Known.of(orbit.epoch_mjd_tdb, np.array(orbit.state), orbit.covariance, times, orbit.h_mag)
            if singles and not set(likely_singles(catalogue, known, singles).tolist()).issubset(orbit.ids):
                near_singles.add(orbit.id)
                chosen.append(orbit)
            elif any(self.fresh[k] and k not in orbit.ids for k in linker.candidates(known, sky)):
                chosen.append(orbit)
        self.findings.propose(grown(linker, self.closed, chosen, near_singles))
        return Tally(len(rows))


@dataclass
class Attribute(Stage):
    """Completes the orbits that the window's runs wrote; a limit may have stopped those runs first."""

    linker: Linker
    window: Window
    closed: Bools
    orbits: StoredOrbits
    findings: Findings

    over_orbits = True

    @property
    def _is_due(self) -> ColumnElement[bool]:
        return orbits.c.run_id > self.window.since_run

    def plan(self) -> list[Block]:
        return self.orbits.blocks(self._is_due, 500)

    def work(self, first: int, last: int) -> None:
        self.findings.propose(grown(self.linker, self.closed, self.orbits.read(first, last, self._is_due)))
