"""Results as small tables of text, for the terminal and the report page."""

from app.evaluation.linkages import GRADES
from app.evaluation.reach import ANCHOR_DAYS, Kind
from app.evaluation.scores import ACCURATE_D, Band, FalseCount, Recovery, Score
from app.formats.text_table import Table

_NAMES_SHOWN = 10
_RECOVERY_HEADER = ("findable", "found", "completeness", "whole")
_FALSE_HEADER = ("linkages", "predicted false", "counted false")
_KIND_LABELS: dict[str, str] = {
    Kind.THREE_NIGHTS: "3 or more in one",
    Kind.TWO_PAIRS: "2+2",
    Kind.ONE_PAIR: "one pair",
    Kind.NO_PAIR: "no pair",
}


def percent(ratio: float | None) -> str:
    """Never rounds up to 100%, so that one miss among thousands still shows."""
    if ratio is None:
        return "n/a"
    return f"{min(ratio, 0.9999):.2%}" if 0.99 < ratio < 1 else f"{ratio:.1%}"


def expected(count: float) -> str:
    """A sum of probabilities, which may be far under one or in the thousands."""
    return f"{count:.2g}" if count < 1 else f"{count:,.1f}"


def score_tables(score: Score) -> list[Table]:
    tables = [Table("Score (secure linkages)", _headlines(score))]
    if score.by_class:
        rows = [_recovery_row(name, recovery) for name, recovery in score.by_class.items()]
        tables.append(Table("By class", rows, ("class", *_RECOVERY_HEADER)))
    if score.by_kind:
        rows = [_recovery_row(_KIND_LABELS[kind], recovery) for kind, recovery in score.by_kind.items()]
        tables.append(Table("By kind (nights by apparition)", rows, ("kind", *_RECOVERY_HEADER)))
    if rows := _false_rows(score.false_by_kind):
        tables.append(Table("False linkages by their own kind", rows, ("kind", "grade", *_FALSE_HEADER)))
    if score.calibration:
        rows = [band_row(band) for band in score.calibration]
        header = ("probability", *_FALSE_HEADER)
        tables.append(Table("False linkages by false-link probability (both grades)", rows, header))
    return tables


def _recovery_row(name: str, group: Recovery) -> tuple[str, ...]:
    return name, f"{group.findable:,}", f"{group.found:,}", percent(group.completeness), percent(group.whole_fraction)


def _false_rows(false_by_kind: dict[str, dict[str, FalseCount]]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for grade in GRADES:
        for kind, by_grade in false_by_kind.items():
            if (group := by_grade[grade]).linkages:
                predicted = "n/a" if group.predicted_false is None else expected(group.predicted_false)
                rows.append((_KIND_LABELS[kind], grade, f"{group.linkages:,}", predicted, f"{group.counted_false:,}"))
    return rows


def band_row(band: Band) -> tuple[str, ...]:
    limits = f"{band.low:g} to {band.high:g}"
    return limits, f"{band.linkages:,}", expected(band.predicted_false), f"{band.counted_false:,}"


def _part_row(label: str, part: Recovery | None, which: str) -> list[tuple[str, ...]]:
    if part is None:
        return []
    return [(label, f"{percent(part.completeness)} ({part.found:,} of the {part.findable:,} {which})")]


def _headlines(score: Score) -> list[tuple[str, ...]]:
    findable = f"{score.found:,} of {score.findable:,} objects with {score.min_tracklets} or more tracklets"
    tentative = f"{score.tentative_linkages:,}, of which {score.tentative_false_linkages:,} false"
    rows: list[tuple[str, ...]] = [
        ("Completeness", f"{percent(score.completeness)} ({findable})"),
        *_part_row("Anchored", score.anchored, f"with two within {ANCHOR_DAYS} days"),
        *_part_row("Eligible", score.eligible, "whose nights meet the MPC's rules"),
        ("Whole", f"{percent(score.whole_fraction)} ({score.whole:,} of {score.found:,} found)"),
        ("Purity", f"{percent(score.purity)} ({score.false_linkages:,} false in {score.linkages:,} linkages)"),
    ]
    if names := score.false_linkage_names:
        rows.append(("False linkages", ", ".join(names[:_NAMES_SHOWN]) + (", ..." if names[_NAMES_SHOWN:] else "")))
    if singles := score.singles:
        share = percent(singles.joined_their_object / singles.of_found_objects if singles.of_found_objects else None)
        of_found = f"{singles.joined_their_object:,} of the found objects' {singles.of_found_objects:,} joined"
        rows.append(("Singles", f"{share} ({of_found}); {singles.wrong:,} wrong of {singles.joined:,} in all"))
    if d := score.d_criterion:
        accurate = f"{d.accurate:,} of {d.orbits:,} under {ACCURATE_D}"
        rows.append(("D-criterion", f"median {d.median:.2g}, mean {d.mean:.2g}, {accurate} (Southworth-Hawkins)"))
    rows.append(("Tentative", f"{tentative}; completeness with them {percent(score.completeness_with_tentative)}"))
    return rows


def score_text(score: Score) -> str:
    return "\n\n".join(table.as_text() for table in score_tables(score))
