"""The `arclink review` commands that list, show and decide candidates."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from sqlalchemy import Connection, Engine

from app.cli.review import bulk, filters
from app.cli.review.common import Actor, actor_name, opened, transaction
from app.cli.shared import options
from app.errors import ArclinkError
from app.jobs.queue import live_workers
from app.operations.processes.workers import running_workers
from app.review import decisions, queue
from app.review.candidates import events
from app.review.candidates.reading import read_candidate, read_members
from app.review.candidates.restoring import is_restoring
from app.review.criteria import eligibility, rule_sets
from app.review.decisions import Decision
from app.review.display import listing, text
from app.review.display.dossier import read_dossier
from app.review.display.finding import tracklets_named
from app.review.warnings import warnings_of
from app.review.wording import count_of
from app.settings import Settings
from app.settings.review import RuleSet

command = typer.Typer(help="Approve, reject and export candidates for the MPC. Nothing is ever sent from here.")

Linkage = Annotated[int, typer.Argument(help="The linkage's number, as `arclink review list` shows it.")]
Comment = Annotated[str, typer.Option(help="Kept in the linkage's history.")]
Revision = Annotated[int | None, typer.Option(help="Refuse unless the linkage is still at this revision; see `show`.")]
RuleSetName = Annotated[str | None, typer.Option(metavar="NAME", help="Default: the setting review.rule_set.")]
_Chosen = Annotated[list[int] | None, typer.Argument(help="Linkage numbers. If one cannot be decided, none is.")]
_Matching = Annotated[bool, typer.Option("--matching", help="Instead, all that `list` shows under the same filters.")]
_Preview = Annotated[bool, typer.Option("--preview", help="Only say what would be done.")]
_Seen = Annotated[str | None, typer.Option(metavar="CODE", help="Refuse if anything has changed since that preview.")]
_ORDER_HELP = "attention puts those with warnings first; rank, the least likely to be false."


@command.command("list")
def list_candidates(
    state: Annotated[Literal[queue.State, "any"] | None, typer.Option(help="Default: pending.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are not offered by default.")] = False,
    rule_set: RuleSetName = None,
    eligible: filters.Eligible = None,
    grade: filters.Grade = None,
    known: filters.Known = None,
    min_nights: filters.MinNights = None,
    orbit_class: filters.OrbitClass = None,
    search: Annotated[str | None, typer.Option(help="A trkSub, linkage number or known object.")] = None,
    order: Annotated[queue.Order, typer.Option(help=_ORDER_HELP)] = "attention",
    limit: Annotated[int | None, typer.Option(min=1, max=10**9, help="Default: 50, or all with --csv.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with trkSubs and the last decision.")] = False,
    database: options.Database = None,
    config: options.Config = None,
    warning: filters.HasWarning = None,
    ranges: filters.Ranges = None,
) -> None:
    """List the queue. By default: pending, secure, eligible, not a known object, and of four nights or more.

    With --known yes: the links to a designation, which may have any number of nights.
    """
    given = {"state": state, "rule_set": rule_set, "eligible": eligible, "grade": grade, "known": known, "order": order}
    wanted = given | {"min_nights": min_nights, "orbit_class": orbit_class, "search": search}
    chosen = (queue.UNFILTERED if everything else {}) | filters.given_filters(ranges, warning=warning, **wanted)
    with transaction(database, config) as (connection, settings):
        selection = filters.selection_of(connection, settings.review, chosen)
        if as_csv:
            sys.stdout.write(listing.queue_csv(connection, selection, limit))
            return
        rows = queue.page(connection, selection, limit or 50)
        ids = [row.orbit_id for row in rows]
        checklists = eligibility.checklists(connection, ids, selection.rule_set)
        print(text.queue_table(rows, checklists, warnings_of(connection, ids, selection.rule_set)))
        if search and (found := [row for row in tracklets_named(connection, search) if not row.is_linkage]):
            print(f"\n{text.found_table(found)}")
        total = queue.count(connection, selection)
        in_state = queue.count_by_state(connection).get(selection.state, total)
        held_back = f"; {in_state - total:,} more {selection.state} with --all" if in_state > total else ""
        print(f"{len(rows):,} of {count_of(total, 'linkage')}{held_back}", file=sys.stderr)


@command.command()
def show(
    linkage: Linkage, rule_set: RuleSetName = None, database: options.Database = None, config: options.Config = None
) -> None:
    """Show a candidate: orbit, tracklets, rule checklist, rivals and history."""
    with transaction(database, config) as (connection, settings):
        print(text.describe(read_dossier(connection, linkage, settings.review, rule_set)))


@command.command()
def rules(database: options.Database = None, config: options.Config = None) -> None:
    """Show the rule sets and their limits."""
    with transaction(database, config) as (connection, settings):
        sets = rule_sets.available(connection)
    limits = [
        (name, *(f"{getattr(rule_set, name):g}" for rule_set in sets.values()))
        for name in RuleSet.model_fields
        if name != "rules"
    ]
    applied = [(code, *("applies" if code in one.rules else "-" for one in sets.values())) for code in RuleSet().rules]
    print(text.table(("", *sets), applied + limits))
    print(f"\nIn use: {settings.review.rule_set}")


@command.command()
def approve(
    linkages: _Chosen = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if ineligible, tentative, uploaded or sent before.")
    ] = False,
    comment: Comment = "",
    revision: Revision = None,
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
    matching: _Matching = False,
    preview: _Preview = False,
    seen: _Seen = None,
    eligible: filters.Eligible = None,
    grade: filters.Grade = None,
    known: filters.Known = None,
    min_nights: filters.MinNights = None,
    orbit_class: filters.OrbitClass = None,
    warning: filters.HasWarning = None,
    ranges: filters.Ranges = None,
) -> None:
    """Approve candidates for the next export. With --matching, those that have objections are left out."""
    given = {"eligible": eligible, "grade": grade, "known": known, "min_nights": min_nights, "orbit_class": orbit_class}
    chosen = filters.given_filters(ranges, warning=warning, **given)
    terms = bulk.Terms("approve", actor_name(actor), comment, force, revision, preview, seen)
    _decide(terms, linkages, matching, chosen, database, config)


@command.command()
def reject(
    linkage: _Chosen = None,
    reason: Annotated[str, typer.Option(help="Kept in the linkage's history. Only a preview needs none.")] = "",
    revision: Revision = None,
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
    matching: _Matching = False,
    preview: _Preview = False,
    seen: _Seen = None,
    eligible: filters.Eligible = None,
    grade: filters.Grade = None,
    known: filters.Known = None,
    min_nights: filters.MinNights = None,
    orbit_class: filters.OrbitClass = None,
    warning: filters.HasWarning = None,
    ranges: filters.Ranges = None,
) -> None:
    """Reject candidates. The next linking run searches their tracklets again; `reopen` undoes it."""
    if not (reason or preview):
        raise typer.BadParameter("a rejection needs a reason", param_hint="--reason")
    given = {"eligible": eligible, "grade": grade, "known": known, "min_nights": min_nights, "orbit_class": orbit_class}
    chosen = filters.given_filters(ranges, warning=warning, **given)
    terms = bulk.Terms("reject", actor_name(actor), reason, False, revision, preview, seen)
    _decide(terms, [linkage] if isinstance(linkage, int) else linkage, matching, chosen, database, config)


def _decide(
    terms: bulk.Terms,
    linkages: list[int] | None,
    matching: bool,
    given_filters: dict[str, Any],
    database: str | None,
    config: Path | None,
) -> None:
    if bool(linkages) == matching:
        raise typer.BadParameter("give either linkage numbers or --matching")
    if given_filters and not matching:
        raise typer.BadParameter("filters go with --matching")
    with transaction(database, config) as (connection, settings):
        chosen = linkages or filters.selection_of(connection, settings.review, given_filters)
        lines = bulk.decide(connection, settings.review, chosen, terms)
    print("\n".join(lines))


@command.command()
def reopen(
    linkage: Linkage,
    comment: Comment = "",
    revision: Revision = None,
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Put an approved, refused or rejected candidate back in the queue. A rejected one is fitted again first."""
    with opened(database, config) as (engine, settings):
        with engine.begin() as connection:
            decisions.reopen(connection, Decision(linkage, actor_name(actor), revision, comment))
            was_rejected = is_restoring(connection, linkage)
        if was_rejected:
            result = _await_worker(engine, settings, linkage, lambda at: is_restoring(at, linkage), "restored")
            print(f"Linkage {linkage} restored: {result}.")
        else:
            print(f"Linkage {linkage} is pending again.")


@command.command()
def skip(
    linkage: Linkage,
    comment: Comment = "",
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Send a pending candidate to the end of the queue."""
    with transaction(database, config) as (connection, _):
        decisions.skip(connection, Decision(linkage, actor_name(actor), comment=comment))
    print(f"Skipped linkage {linkage}.")


@command.command()
def note(
    linkage: Linkage,
    words: Annotated[str, typer.Argument(metavar="TEXT", help="The note, in quotes.")],
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Leave a note in a candidate's history. It changes nothing else."""
    with transaction(database, config) as (connection, _):
        decisions.add_note(connection, Decision(linkage, actor_name(actor), comment=words))
    print(f"Noted on linkage {linkage}.")


def _await_worker(
    engine: Engine, settings: Settings, linkage: int, is_waiting: Callable[[Connection], bool], action: str
) -> str:
    """What the refit's event says. Starts a worker if none is running."""
    with engine.connect() as connection:
        n_workers = 0 if live_workers(connection) else 1
    with running_workers(engine, settings, n_workers) as workers, engine.connect() as connection:
        while is_waiting(connection):
            connection.rollback()
            workers.check()
            time.sleep(0.1)
        result: str = next(event for event in events.history(connection, linkage) if event.action == action).comment
    if result.startswith(decisions.FAILED):
        raise ArclinkError(f"the refit of linkage {linkage} {result}")
    return result


@command.command()
def drop(
    linkage: Linkage,
    tracklet: Annotated[str, typer.Argument(help="The member's trkSub, or its number as `show` lists it.")],
    comment: Comment = "",
    revision: Revision = None,
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Drop a tracklet from a candidate for good, and refit the rest. Starts a worker if none is running."""
    with opened(database, config) as (engine, settings):
        with engine.begin() as connection:
            tracklet_id = _find_member(connection, linkage, tracklet)
            decisions.drop_tracklet(connection, Decision(linkage, actor_name(actor), revision, comment), tracklet_id)
        result = _await_worker(
            engine, settings, linkage, lambda at: decisions.is_dropping(at, linkage, tracklet_id), "refitted"
        )
    print(f"Linkage {linkage} refitted: {result}.")


def _find_member(connection: Connection, linkage: int, name: str) -> int:
    members = read_members(connection, read_candidate(connection, linkage))
    matching = [member.id for member in members if name in (member.trksub, str(member.id))]
    if len(matching) != 1:
        problem = (
            f"could mean tracklet {' or '.join(map(str, matching))}" if matching else "is not one of its tracklets"
        )
        raise ArclinkError(f"linkage {linkage}: {name!r} {problem}")
    return int(matching[0])
