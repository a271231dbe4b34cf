"""The `arclink review` commands for what leaves arclink: batches, observations, and the MPC's answers."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from sqlalchemy import Connection

from app.cli.review.common import Actor, Output, actor_name, transaction
from app.cli.shared import options
from app.cli.shared.output import write_text, writing
from app.errors import ArclinkError
from app.formats.identifications import Header
from app.review import decisions, queue
from app.review.candidates.reading import read_candidate
from app.review.decisions import Decision
from app.review.display import text
from app.review.export import astrometry, submissions
from app.review.export.doubts import export_doubts
from app.review.wording import count_of
from app.settings import Settings


def export(
    linkages: Annotated[list[int] | None, typer.Argument(help="Default: the best-ranked approved ones.")] = None,
    output: Output = None,
    name: Annotated[str | None, typer.Option(help="Default: review.submitter_name, else the last batch's.")] = None,
    email: Annotated[str | None, typer.Option(help="Default: review.submitter_email, else the last batch's.")] = None,
    comment: Annotated[str, typer.Option(help="For the file's header.")] = submissions.ASK_FOR_REPLY,
    limit: Annotated[
        int, typer.Option(min=1, max=submissions.MAX_BATCH, help="The most to take.")
    ] = submissions.MAX_BATCH,
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
    everything: Annotated[
        bool,
        typer.Option("--all", help="Make as many batches as are needed, as batch-N.json in the folder of --output."),
    ] = False,
) -> None:
    """Make a batch of approved candidates, and write its identifications JSON for you to upload to the MPC."""
    if everything:
        if linkages or not output:
            raise typer.BadParameter("--all takes no linkage numbers, and needs a folder as --output")
        with transaction(database, config) as (connection, settings):
            header = _header(connection, settings, name, email, comment)
            batch_ids = _export_all(connection, header, actor_name(actor), limit, output)
        print(f"Made batches {batch_ids[0]} to {batch_ids[-1]} in {output}. Upload them one by one.", file=sys.stderr)
        return
    with writing(output, replace=False) as file:
        with transaction(database, config) as (connection, settings):
            header = _header(connection, settings, name, email, comment)
            batch_id = submissions.export(connection, header, actor_name(actor), linkages or None, limit)
            _warn_of_doubts(connection, [batch_id] if batch_id else [])
            document = submissions.batch_file(connection, batch_id, "json") if batch_id else ""
            left = queue.count_by_state(connection)["approved"]
        if batch_id is None:
            raise ArclinkError("no approved linkage is ready to export")
        print(
            f"Made batch {batch_id}; {left:,} approved left. To write it again: arclink review download {batch_id}",
            file=sys.stderr,
        )
        file.write(document)


def _header(connection: Connection, settings: Settings, name: str | None, email: str | None, comment: str) -> Header:
    usual = submissions.usual_header(connection, settings.review)
    header = Header(name or usual.name, email or usual.email, comment)
    if not (header.name and header.email):
        raise ArclinkError("give --name and --email, or set review.submitter_name and review.submitter_email")
    return header


def batches(
    batch: Annotated[int | None, typer.Argument(help="List this batch's links instead.")] = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """List the exported batches, and how the MPC answered."""
    with transaction(database, config) as (connection, _):
        if batch is None:
            print(text.batch_table(submissions.list_batches(connection)))
        else:
            print(text.link_table(submissions.read_links(connection, batch)))


def download(
    batch: Annotated[int, typer.Argument(help="The batch's number.")],
    kind: Annotated[
        Literal["json", "psv", "obs"],
        typer.Option("--format", help="Its identifications, or its observations as ADES PSV or 80-column."),
    ] = "json",
    output: Output = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Write a batch again, or its observations for checking in Find_Orb."""
    with writing(output, replace=False) as file, transaction(database, config) as (connection, _):
        file.write(submissions.batch_file(connection, batch, kind))


def observations(
    linkages: Annotated[list[int], typer.Argument(help="Linkage numbers.")],
    kind: Annotated[astrometry.Extension, typer.Option("--format", help="ADES PSV or 80-column.")] = "psv",
    output: Output = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Write candidates' observations for checking in Find_Orb. This changes no state."""
    with writing(output, replace=False) as file, transaction(database, config) as (connection, _):
        file.write(
            astrometry.write(connection, {n: read_candidate(connection, n).tracklet_ids for n in linkages}, kind)
        )


def outcome(
    answer: Annotated[decisions.Outcome, typer.Argument(help="What the MPC did.")],
    linkages: Annotated[list[int] | None, typer.Argument(help="Linkage numbers.")] = None,
    batch: Annotated[int | None, typer.Option(help="Instead, every link of this batch that has no answer yet.")] = None,
    comment: Annotated[str, typer.Option(help="The designation, or the MPC's reason.")] = "",
    actor: Actor = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Note the MPC's answer to exported candidates, or correct it."""
    if bool(linkages) == (batch is not None):
        raise typer.BadParameter("give either linkage numbers or --batch")
    with transaction(database, config) as (connection, _):
        ids = sorted(set(linkages or ())) if batch is None else submissions.waiting(connection, batch)
        for linkage in ids:
            decisions.record_outcome(connection, Decision(linkage, actor_name(actor), comment=comment), answer)
    print(f"Marked {count_of(len(ids), 'linkage')} {answer}.")


def _warn_of_doubts(connection: Connection, batch_ids: list[int]) -> None:
    for doubt in export_doubts(connection, submissions.linkages_in(connection, batch_ids)) if batch_ids else ():
        print(f"Warning: {text.printable(doubt)}.", file=sys.stderr)


def _export_all(connection: Connection, header: Header, actor: str, limit: int, folder: Path) -> list[int]:
    """The files are written before the transaction ends, so that no batch is made whose file could not be."""
    if not (batch_ids := submissions.export_all(connection, header, actor, limit)):
        raise ArclinkError("no approved linkage is ready to export")
    _warn_of_doubts(connection, batch_ids)
    folder.mkdir(exist_ok=True)
    written: list[Path] = []
    try:
        for batch_id in batch_ids:
            path = folder / f"batch-{batch_id}.json"
            write_text(path, submissions.batch_file(connection, batch_id, "json"), replace=False)
            written.append(path)
    except BaseException:
        for path in written:
            path.unlink()
        raise
    return batch_ids
