"""From a plan to the files of a survey and its next night."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.evaluation.simulation.itf import deep, stations, wide
from app.evaluation.simulation.itf.detections import measure
from app.evaluation.simulation.itf.motion import states_at_starts
from app.evaluation.simulation.itf.orbits import KINDS
from app.evaluation.simulation.itf.plan import ItfPlan
from app.evaluation.simulation.itf.sample import Sample, joined
from app.evaluation.simulation.names import draw_names
from app.evaluation.simulation.survey import NEXT_NIGHT_FOLDER, TRUTH_FILE, observations_file
from app.whole_files import text_file

_CHUNK = 50_000  # tracklets measured and written at once


class Written(NamedTuple):
    in_deep_fields: int  # tracklets
    repeated_objects: int  # with two tracklets or more
    seen_again: int  # of those, on the next night


def write_survey(plan: ItfPlan, folder: Path) -> Written:
    """Write the observations and the truth. The next night goes in a subfolder."""
    sky_rng, error_rng, later_rng = np.random.default_rng(plan.seed).spawn(3)
    survey = draw_survey(sky_rng, plan)
    write_sample(error_rng, survey, "t1", folder)
    seen_again = 0
    if plan.next_night:
        night = _draw_next_night(later_rng, survey, plan.next_night)
        write_sample(later_rng, night, "t2", folder / NEXT_NIGHT_FOLDER)
        seen_again = int(np.count_nonzero(night.sightings.owner < len(survey.objects.kind)))
    in_deep_fields = np.count_nonzero(~stations.IS_WIDE[survey.sightings.station])
    return Written(int(in_deep_fields), int(np.count_nonzero(survey.counts() > 1)), seen_again)


def draw_survey(rng: np.random.Generator, plan: ItfPlan) -> Sample:
    shifts = stations.draw_wide_shifts(rng)
    in_deep_fields = round(plan.deep_share * plan.tracklets)
    fields = deep.draw_deep(rng, shifts, in_deep_fields, most_recoveries=plan.tracklets - in_deep_fields)
    rest = plan.tracklets - len(fields)
    repeated = wide.draw_repeated(rng, shifts, round(wide.REPEATED_SHARE * rest))
    singles = wide.draw_singles(rng, shifts, rest - len(repeated), round(wide.ARTEFACT_SHARE * rest))
    return joined([fields, repeated, singles])


def _draw_next_night(rng: np.random.Generator, survey: Sample, tracklets: int) -> Sample:
    """Objects seen several times get their usual share, as far as enough are in view. All keep their numbers."""
    shifts = stations.next_night_shifts()
    earlier = np.flatnonzero(survey.counts() > 1)
    again = wide.draw_seen_again(rng, shifts, survey.objects.take(earlier), round(wide.REPEATED_SHARE * tracklets))
    singles = wide.draw_singles(rng, shifts, tracklets - len(again.owner), round(wide.ARTEFACT_SHARE * tracklets))
    return joined([Sample(survey.objects, again._replace(owner=earlier[again.owner])), singles])


def write_sample(rng: np.random.Generator, sample: Sample, prefix: str, folder: Path) -> None:
    """Tracklets go in time order."""
    order = np.lexsort((rng.random(len(sample)), sample.sightings.start))  # a field's tracklets all start together
    sample = Sample(sample.objects, sample.sightings.take(order))
    states, names = states_at_starts(sample), draw_names(rng, prefix, len(sample))
    folder.mkdir(parents=True, exist_ok=True)
    with observations_file(folder) as observations, text_file(folder / TRUTH_FILE) as truth:
        truth.write("trksub,object,class,station,mjd\n")
        for first in range(0, len(sample), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            sightings = sample.sightings.take(chunk)
            observations.write(measure(rng, names[chunk], sightings, sample.objects, states[chunk]))
            columns = (names[chunk], sample.objects.kind[sightings.owner], *sightings)
            truth.writelines(
                f"{name},S{owner:07d},{KINDS[kind]},{stations.STATIONS[station].code},{start:.1f}\n"
                for name, kind, owner, station, start in zip(*(column.tolist() for column in columns), strict=True)
            )
