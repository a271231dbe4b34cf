"""Everything an admin sees of one candidate, on its page or at the command line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.astro.elements import Elements, element_sigmas
from app.db.clauses import Record
from app.known.catalogue import current_catalogue
from app.review import decisions
from app.review.candidates import events
from app.review.candidates.reading import Rival, read_candidate, read_members, read_rivals
from app.review.candidates.record import Candidate
from app.review.criteria import eligibility, rule_sets
from app.review.criteria.linkage import split_apparitions
from app.review.criteria.rules import Check
from app.review.objections import objections
from app.review.warnings import Code, explained_warnings
from app.settings.review import ReviewSettings
from app.vocabulary import ReviewState


@dataclass(frozen=True)
class Dossier:
    candidate: Candidate
    sigma: Elements
    members: Sequence[Record]
    apparitions: list[list[int]]
    rule_set: str
    checks: list[Check]
    objections: list[str]
    advice: list[str]  # the notes of its warnings
    known: str  # in words
    rivals: list[Rival]
    history: Sequence[Record]
    actions: set[str]
    warnings: Sequence[Code] = ()


def read_dossier(
    connection: Connection, orbit_id: int, settings: ReviewSettings, rule_set: str | None = None
) -> Dossier:
    """The checklist is that of `rule_set`; what an approval overrides is always judged by the settings' own."""
    rule_set = rule_set or settings.rule_set
    limits = rule_sets.named(connection, rule_set)
    candidate = read_candidate(connection, orbit_id)
    members = read_members(connection, candidate)
    explained = explained_warnings(connection, orbit_id, limits) if candidate.is_live else {}
    undecided = candidate.is_live and candidate.state == ReviewState.PENDING
    return Dossier(
        candidate=candidate,
        sigma=element_sigmas(np.array(candidate.state_vector), np.array(candidate.covariance)),
        members=members,
        apparitions=split_apparitions((member.night for member in members), limits.apparition_gap_days),
        rule_set=rule_set,
        checks=eligibility.checklist(connection, orbit_id, rule_set),
        objections=objections(connection, candidate, settings) if undecided else [],
        advice=[note for notes in explained.values() for note in notes],
        known=_describe_known(candidate, current_catalogue(connection)),
        rivals=read_rivals(connection, candidate),
        history=events.history(connection, orbit_id),
        actions=decisions.possible_actions(candidate),
        warnings=list(explained),
    )


def _describe_known(candidate: Candidate, catalogue: Record | None) -> str:
    if candidate.known_designation and candidate.known_offset_arcsec is None:
        count = f"{candidate.known_tracklets} of the {candidate.n_tracklets}"
        return f"{candidate.known_name}: {count} tracklets carry that designation"
    if candidate.known_designation:
        return (
            f"{candidate.known_name}: its orbit passes {candidate.known_offset_arcsec:.1f}″ from "
            f"{candidate.known_tracklets} of the {candidate.n_tracklets} tracklets"
        )
    if catalogue is None:
        return "not checked: no MPCORB file is loaded"
    if candidate.catalogue_id != catalogue.id:
        return f"not yet compared with {catalogue.name}"
    return f"none of the {catalogue.n_orbits:,} in {catalogue.name}"
