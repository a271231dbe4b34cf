"""`arclink simulate`: write a survey with its truth."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.errors import ArclinkError, SettingsError
from app.evaluation.simulation import Plan, simulate
from app.evaluation.simulation.itf import ItfPlan, write_survey
from app.evaluation.simulation.population import CLASSES
from app.evaluation.simulation.survey import NEXT_NIGHT_FOLDER, OBSERVATIONS_FILE, TRUTH_FILE
from app.operations.simulating import flag_of, plan_from, require_objects

_DEFAULT, _ITF_DEFAULT = Plan(), ItfPlan()
_CLASS_HELP = f"Simulate only this class; repeat for equal shares. One of {', '.join(CLASSES)}. Default: the usual mix."


class _Shape(StrEnum):
    EVEN = "even"
    ITF = "itf"


def command(
    folder: Annotated[Path, typer.Argument(help=f"Where {OBSERVATIONS_FILE} and {TRUTH_FILE} go.")],
    objects: Annotated[int, typer.Option(help="Objects with several tracklets.")] = _DEFAULT.objects,
    tracklets_per_object: Annotated[int, typer.Option(help="Each on its own night.")] = _DEFAULT.tracklets_per_object,
    unrelated: Annotated[int, typer.Option(help="Tracklets of objects seen only once.")] = _DEFAULT.unrelated,
    years: Annotated[float, typer.Option(help="The survey's length; it ends on 2022-07-29.")] = _DEFAULT.years,
    one_per_apparition: Annotated[
        bool, typer.Option("--one-per-apparition", help="Put each of an object's tracklets in another apparition.")
    ] = False,
    detections: Annotated[int, typer.Option(help="Detections per tracklet.")] = _DEFAULT.detections,
    classes: Annotated[list[str] | None, typer.Option("--class", metavar="NAME", help=_CLASS_HELP)] = None,
    noise: Annotated[float, typer.Option(help="A factor on all measurement errors.")] = _DEFAULT.noise,
    next_night: Annotated[
        int, typer.Option(help=f"Also write one more night of this many tracklets, in FOLDER/{NEXT_NIGHT_FOLDER}.")
    ] = _DEFAULT.next_night,
    seed: Annotated[int, typer.Option(help="The same seed and options give the same files.")] = _DEFAULT.seed,
    force: Annotated[bool, typer.Option("--force", help="Replace files that are already in the folder.")] = False,
    shape: Annotated[
        _Shape, typer.Option(help="even: one station, spread evenly. itf: deep fields, five surveys and artefacts.")
    ] = _Shape.EVEN,
    tracklets: Annotated[int, typer.Option(help="With --shape itf: how many in all.")] = _ITF_DEFAULT.tracklets,
    deep_share: Annotated[
        float, typer.Option(help="With --shape itf: the share of the tracklets that is in deep fields.")
    ] = _ITF_DEFAULT.deep_share,
) -> None:
    """Simulate a survey like Pan-STARRS 1, or like the whole ITF, with the truth that `arclink score` needs."""
    plan = plan_from(
        Plan,
        objects=objects,
        tracklets_per_object=tracklets_per_object,
        unrelated=unrelated,
        years=years,
        one_per_apparition=one_per_apparition,
        detections=detections,
        classes=tuple(classes or ()),
        noise=noise,
        next_night=next_night,
        seed=seed,
    )
    itf_plan = plan_from(ItfPlan, tracklets=tracklets, deep_share=deep_share, next_night=next_night, seed=seed)
    _refuse_options(plan if shape == _Shape.ITF else itf_plan, shape)
    require_objects(plan)
    earlier = _survey_files(folder)
    if earlier and not force:
        raise ArclinkError(f"{earlier[0]} exists; choose another folder, or replace it with --force")
    folder.mkdir(parents=True, exist_ok=True)  # an unusable folder fails before the work
    if shape == _Shape.ITF:
        _write_itf(itf_plan, folder, earlier)
    else:
        _write_even(plan, folder, earlier)


def _refuse_options(unused: Plan | ItfPlan, shape: _Shape) -> None:
    """An option of the other shape would be ignored, so it is an error."""
    for field in unused.model_dump(exclude_defaults=True, exclude={"next_night", "seed"}):
        raise SettingsError(f"{flag_of(field)} does not apply to --shape {shape}")


def _write_even(plan: Plan, folder: Path, earlier: list[Path]) -> None:
    survey = simulate(plan)
    with _replacing(folder, earlier) as draft:
        survey.write(draft)
    typer.echo(
        f"{len(survey.trksub):,} tracklets ({plan.objects:,} objects x {plan.tracklets_per_object}, "
        f"and {plan.unrelated:,} unrelated) in {folder / OBSERVATIONS_FILE}; truth in {folder / TRUTH_FILE}"
    )
    if survey.next_night:
        again = sum(body.orbit is not None for body in survey.next_night.truth.object_of.values())
        typer.echo(f"{plan.next_night:,} more ({again:,} of those objects) in {folder / NEXT_NIGHT_FOLDER}")


def _write_itf(plan: ItfPlan, folder: Path, earlier: list[Path]) -> None:
    with _replacing(folder, earlier) as draft:
        written = write_survey(plan, draft)
    typer.echo(
        f"{plan.tracklets:,} tracklets ({written.in_deep_fields:,} in deep fields; {written.repeated_objects:,} "
        f"objects seen more than once) in {folder / OBSERVATIONS_FILE}; truth in {folder / TRUTH_FILE}"
    )
    if plan.next_night:
        typer.echo(
            f"{plan.next_night:,} more ({written.seen_again:,} of those objects) in {folder / NEXT_NIGHT_FOLDER}"
        )


@contextlib.contextmanager
def _replacing(folder: Path, earlier: list[Path]) -> Iterator[Path]:
    """A folder to write in. The earlier files stay until all are written, so observations never meet another truth."""
    with tempfile.TemporaryDirectory(prefix=".", suffix=".partial", dir=folder) as name:
        draft = Path(name)
        try:
            yield draft
        except OSError as error:
            if error.filename and Path(error.filename).is_relative_to(draft):
                error.filename = str(folder / Path(error.filename).relative_to(draft))
            raise
        for path in earlier:
            path.unlink()
        for path in _survey_files(draft):
            target = folder / path.relative_to(draft)
            target.parent.mkdir(exist_ok=True)
            shutil.move(path, target)


def _survey_files(folder: Path) -> list[Path]:
    places = (folder, folder / NEXT_NIGHT_FOLDER)
    return [path for place in places for name in (OBSERVATIONS_FILE, TRUTH_FILE) if (path := place / name).exists()]
