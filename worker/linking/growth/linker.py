"""Growing an orbit by attribution (the second part of the paper's Algorithm 2), into a linkage.

Every rung ends here. `Linker` holds the catalogue and the settings, and is what the searches fit and grow with.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats
from app.astro.planets import planet_table
from app.jobs.methods import Method, method_of
from app.settings.linking import LinkingSettings
from worker.linking.catalogue import Catalogue
from worker.linking.odds.significance import Significance, significance
from worker.linking.orbits.attribution import Closeness, Known, find_candidates
from worker.linking.orbits.fit import Fit, at_standard_epoch, fit_orbit, in_time_order
from worker.linking.orbits.two_body import refined_state
from worker.linking.sky.sky_index import SkyIndex

MIN_NIGHTS = 3  # two attributables leave an orbit only 2 degrees of freedom, too few to tell it from chance
_WORTH_A_FIT = -1.0  # a candidate's log odds by the linear prediction; a lower limit mostly adds fits that fail
_CERTAIN = 9.0  # log odds above which candidates are first tried all in one fit, which saves a fit for each
# Lesser candidates join one a round, and were 1% of an object of 5,000 tracklets. So many members earn one more round.
_MEMBERS_A_ROUND = 25
_TWO_BODY_CHI2 = 25.0  # per tracklet; loose, as the n-body fit decides
DOUBTFUL = 8.0  # log odds under which a linkage is tried without its weakest member


class Linkage(NamedTuple):
    fit: Fit
    significance: Significance
    rank: float  # the higher wins a tracklet


@dataclass(frozen=True)
class Linker:
    catalogue: Catalogue
    settings: LinkingSettings
    may_join: Callable[[frozenset[int]], bool] = lambda _: True  # false where a person parted two of these

    @cached_property
    def method(self) -> Method:
        return method_of(self.settings)

    @property
    def is_paper(self) -> bool:
        """A frozen name. Ask `method` what to do instead."""
        return self.method.name == "paper"

    def fit(self, ids: Iterable[int], epoch: float, state: Floats) -> Fit | None:
        members = frozenset(ids)
        return fit_orbit(self.catalogue, self.settings, members, epoch, state) if self.may_join(members) else None

    def refine(
        self, ids: Iterable[int], epoch: float, state: Floats, slack: float = 1.0
    ) -> tuple[float, Floats] | None:
        """A preliminary orbit, brought by two-body corrections within reach of the n-body ones.

        `slack` multiplies the limit on their chi-square.
        """
        ordered = in_time_order(self.catalogue, ids)
        middle = float(np.rint(self.catalogue.tracklets["t"][ordered[len(ordered) // 2]]))
        refined = refined_state(
            self.catalogue.tracklets, ordered, np.array(state), epoch, middle, slack * _TWO_BODY_CHI2 * len(ordered)
        )
        return (middle, refined) if len(refined) else None

    def first_fit(self, ids: Iterable[int], starts: Iterable[tuple[float, Floats]]) -> Fit | None:
        """The acceptable orbit from the first preliminary one that leads to it."""
        members, tried = frozenset(ids), np.zeros(6)
        for start in starts:
            refined = self.refine(members, *start, slack=self.method.fit.two_body_slack)
            if refined and not np.allclose(refined[1], tried, rtol=0, atol=1e-4):
                tried = refined[1]
                if fit := self.fit(members, *refined):
                    return fit
        return None

    def candidates(self, known: Known, index: SkyIndex) -> dict[int, float]:
        """Scores by id, best first."""
        limits, enough = Closeness(*self.method.growth.closeness), self.method.growth.min_detections
        found = find_candidates(
            planet_table(), self.catalogue.tracklets, self.catalogue.background, index, known, limits
        )
        ranked = sorted(found.tolist(), key=lambda row: (-row[1], row[0]))
        counts = self.catalogue.tracklets["n_detections"]
        return {tracklet: score for tracklet, score in ranked if score > _WORTH_A_FIT and counts[tracklet] >= enough}

    def candidates_of(self, fit: Fit) -> dict[int, float]:
        known = known_of(self.catalogue, fit)
        return {
            tracklet: score
            for tracklet, score in self.candidates(known, self.catalogue.index).items()
            if tracklet not in fit.members
        }

    def _add_some(self, fit: Fit, candidates: dict[int, float], refused: set[int]) -> Fit | None:
        """The orbit with more tracklets, or None. Those that fail alone are added to `refused`.

        Where ranks are odds, a lone candidate may cost the linkage at most 1 in log evidence.
        """
        certain = [tracklet for tracklet, score in candidates.items() if score > _CERTAIN]
        while len(certain) > 1:
            if grown := self.fit([*fit.members, *certain], fit.epoch, fit.state):
                return grown
            certain = certain[: len(certain) // 2] if self.method.growth.halves_batches else []
        least = None
        for tracklet in list(candidates)[: self.method.growth.max_tries]:
            grown = self.fit([*fit.members, tracklet], fit.epoch, fit.state)
            if grown and not self.method.rank.is_odds:
                return grown
            if grown:
                least = least or self._log_evidence(fit) - 1  # computed only when needed
                if self._log_evidence(grown) >= least:
                    return grown
            refused.add(tracklet)
        return None

    def _log_evidence(self, fit: Fit) -> float:
        return significance(self.catalogue, fit).log_evidence

    def grow(self, fit: Fit, barred: Callable[[int], bool] = lambda _: False) -> Fit:
        """Add tracklets for as long as the orbit finds any that fit."""
        refused: set[int] = set()
        for done in itertools.count():
            if done >= (self.method.growth.max_rounds or math.inf) + len(fit.ids) // _MEMBERS_A_ROUND:
                break
            candidates = {
                k: score for k, score in self.candidates_of(fit).items() if k not in refused and not barred(k)
            }
            grown = self._add_some(fit, candidates, refused)
            if grown is None:
                break
            fit = grown
        return fit

    def _without_doubt(self, fit: Fit, whole: Significance) -> tuple[Fit, Significance]:
        """Drop a doubtful member from a linkage that is sound without it."""
        if whole.log_odds >= DOUBTFUL or whole.n_nights <= MIN_NIGHTS:
            return fit, whole
        if rest := self.fit(fit.members - {whole.weakest}, fit.epoch, fit.state):
            rest = at_standard_epoch(self.catalogue, rest)
            if (weight := significance(self.catalogue, rest)).log_odds >= DOUBTFUL:
                return rest, weight
        return fit, whole

    def linkage(self, fit: Fit, norm_rank: float = 0.0, *, as_given: bool = False) -> Linkage | None:
        """The finished linkage, or None if it is not worth keeping.

        The paper's method ranks by its 3-cycle's `norm_rank`. With `as_given` no member is dropped, and poor odds are
        no bar.
        """
        fit = at_standard_epoch(self.catalogue, fit)
        weight, must_be_likely = significance(self.catalogue, fit), self.method.rank.is_odds and not as_given
        if must_be_likely:
            fit, weight = self._without_doubt(fit, weight)
        if weight.n_nights < MIN_NIGHTS or not math.isfinite(weight.log_odds):
            return None
        if must_be_likely and weight.log_odds < self.settings.min_orbit_log_odds:
            return None
        return Linkage(fit, weight, weight.log_evidence if self.method.rank.is_odds else norm_rank)


def known_of(catalogue: Catalogue, fit: Fit) -> Known:
    times, h_mag = catalogue.tracklets["t"][fit.ids], mean_h(fit.member_h(catalogue))
    return Known(fit.epoch, fit.state, fit.covariance_root, times, h_mag)


def mean_h(member_h: Floats) -> float:
    known = member_h[np.isfinite(member_h)]
    return float(known.mean()) if len(known) else math.nan
