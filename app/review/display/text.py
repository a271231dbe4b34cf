"""The queue, candidates and batches as text for a terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence

from app.db.clauses import Record
from app.formats.text_table import table_lines
from app.review.criteria.linkage import night_date
from app.review.criteria.rules import Check, remedies
from app.review.display.dossier import Dossier
from app.review.display.facts import orbit_facts, station_name
from app.review.export.astrometry import label
from app.review.warnings import WARNINGS, Code
from app.review.wording import class_text, count_of, fixed, member_rms, moment, probability, span, with_sigma
from app.vocabulary import OrbitStatus


def printable(text: str) -> str:
    """Users' text must not move the cursor or colour the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [headings, *([printable(str(cell)) for cell in row] for row in rows)]
    return "\n".join(table_lines(cells))


def queue_table(
    rows: Sequence[Record], checklists: Mapping[int, list[Check]], warnings: Mapping[int, list[Code]] | None = None
) -> str:
    headings = ("linkage", "state", "grade", "false link", "class", "nights", "arc", "rms", "H", "notes")
    lines = [
        (
            *(row.orbit_id, row.state, row.grade, probability(row.false_probability), class_text(row)),
            *(row.n_nights, span(row.arc_days), f"{row.rms_arcsec:.2f}″", fixed(row.h_mag, 1)),
            "; ".join(_notes(row, checklists.get(row.orbit_id, []), (warnings or {}).get(row.orbit_id, []))),
        )
        for row in rows
    ]
    return table(headings, lines)


def _notes(row: Record, checks: list[Check], warnings: list[Code]) -> Iterator[str]:
    if row.known_name:
        relation = "designated" if row.is_discovery else "attributed to" if row.is_attribution else "known:"
        yield f"{relation} {row.known_name}"
    if row.is_probably_accepted:
        yield "probably accepted"
    elif row.status in (OrbitStatus.MERGED, OrbitStatus.DISSOLVED):
        yield row.status
    elif row.has_withdrawn:
        yield "lost a tracklet"
    if needs := remedies(checks):
        yield f"needs {needs}"
    yield from (WARNINGS[code].label for code in warnings)


def found_table(found: Sequence[Record]) -> str:
    """Of stored tracklets."""

    def standing(row: Record) -> str:
        place = f"in linkage {row.orbit_id}" if row.is_linkage else "withdrawn" if row.withdrawn_at else "not linked"
        return f"{place}, known as {row.known_as}" if row.known_as else place

    rows = [(r.id, r.trksub, r.station, night_date(r.night), r.n_detections, r.source, standing(r)) for r in found]
    return table(("tracklet", "trkSub", "station", "night", "detections", "source", ""), rows)


def batch_table(batches: Sequence[Record]) -> str:
    headings = ("batch", "made", "by", "links", "accepted", "refused", "waiting", "")
    rows = [
        (
            *(b.id, moment(b.created_at), b.created_by, b.n_links, b.n_accepted, b.n_refused, b.n_waiting),
            f"{b.n_probably_accepted} probably accepted" if b.n_probably_accepted else "",
        )
        for b in batches
    ]
    return table(headings, rows)


def link_table(links: Sequence[Record]) -> str:
    answers = (link.outcome or ("probably accepted" if link.is_probably_accepted else "waiting") for link in links)
    rows = [
        (f"link_{one.position}", one.orbit_id, label(one.orbit_id), answer, one.known_name or "")
        for one, answer in zip(links, answers, strict=True)
    ]
    return table(("key", "linkage", "observations as", "answer", "object"), rows)


def describe(dossier: Dossier) -> str:
    sections = {
        "Rules for a link to a designation"
        if dossier.candidate.known_designation
        else f"Rules of {dossier.rule_set}": [
            f"{'pass' if check.passed else 'FAIL'}  {check.rule}: {check.found}"
            + (f"; needs {check.remedy}" if check.remedy else "")
            for check in dossier.checks
        ],
        "Approval needs --force": dossier.objections,
        "Notes": dossier.advice,
        "Rivals": [
            f"{probability(rival.false_probability)} false, RMS {rival.rms_arcsec:.2f}″: tracklets "
            f"{', '.join(map(str, rival.shared_ids))} with {', '.join(other.trksub for other in rival.others)}"
            for rival in dossier.rivals
        ],
        "History": [
            f"{moment(event.at)}  {event.action} by {event.actor or 'arclink'}: {event.comment}".removesuffix(": ")
            for event in reversed(dossier.history)
        ],
    }
    listed = ("\n  ".join([title, *map(printable, lines)]) for title, lines in sections.items() if lines)
    return "\n\n".join(["\n".join(_summary(dossier)), _member_table(dossier.members), *listed])


def _summary(dossier: Dossier) -> Iterator[str]:
    candidate, sigma = dossier.candidate, dossier.sigma
    ended = "" if candidate.is_live else ", no longer a linkage"
    merged = f" (now part of {candidate.merged_into})" if candidate.merged_into else ""
    yield f"Linkage {candidate.orbit_id}: {candidate.state}, revision {candidate.revision}{ended}{merged}"
    yield f"{class_text(candidate)}, {candidate.grade}, false link {probability(candidate.false_probability)}"
    pattern = "+".join(str(len(nights)) for nights in dossier.apparitions)
    yield (
        f"{count_of(candidate.n_nights, 'night')} ({pattern}) over {span(candidate.arc_days)}, "
        f"RMS {candidate.rms_arcsec:.2f}″, H {fixed(candidate.h_mag, 1)}"
    )
    yield (
        f"a {with_sigma(candidate.a, float(sigma.a))} au, e {with_sigma(candidate.e, float(sigma.e))}, "
        f"i {with_sigma(math.degrees(candidate.i), math.degrees(sigma.i))}°"
    )
    yield from (f"{name}: {value}" for name, value in orbit_facts(candidate, dossier.members).items())
    if candidate.is_probably_accepted:
        yield "Probably accepted: its tracklets have left the ITF since it was exported"
    yield f"{'Designated' if candidate.is_discovery else 'Known object'}: {printable(dossier.known)}"
    if candidate.is_attribution:
        yield "The orbit is the catalogue's, and the residuals are from it"


def _member_table(members: Sequence[Record]) -> str:
    rows = [
        (
            *(member.id, member.trksub, member.station, night_date(member.night), member.n_detections),
            *(fixed(member.h_mag, 1), member_rms(member), member.source, station_name(member.station)),
            "withdrawn" if member.withdrawn_at else f"carries {member.designation}" if member.designation else "",
        )
        for member in members
    ]
    return table(
        ("tracklet", "trkSub", "station", "night", "detections", "H", "rms", "source", "observatory", ""), rows
    )
