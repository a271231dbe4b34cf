import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skyfield.api import load
from skyfield.keplerlib import _KeplerOrbit

from app.api.naming import resolve
from app.astro.constants import AU_KM, DAY_S, GM_SUN
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.db.tables.observations import tracklets
from app.formats.identifications import read_identifications
from app.ingest import ingest_files, read_tracklets
from app.review import decisions
from app.review.decisions import Decision
from app.review.errors import ConflictError
from app.review.export import astrometry, submissions
from app.settings.ingest import IngestSettings
from tests.review.ades import validate_ades
from tests.support.samples import ROVER, SATELLITE, tracklet
from tests.support.sky import ELIGIBLE


def exported_ids(sky, batch_id):
    return [link.orbit_id for link in sky.do(submissions.read_links, batch_id)]


def answer(sky, asteroid, outcome):
    sky.do(decisions.record_outcome, Decision(asteroid.id, "second"), outcome)


def test_the_file_names_the_tracklets_and_the_orbit(sky, approve, export):
    asteroid, _ = approve(sky.link(trksubs=["\\a", "/b", "c", "c", "e e"])), sky.link()
    text = sky.do(submissions.batch_file, export(), "json")
    document = json.loads(text)
    assert document["header"] == {"name": "Test Submitter", "email": "test@example.org"}
    assert list(document["links"]) == ["link_0"]
    assert document["links"]["link_0"]["trksubs"][0] == ["\\a", "2017 09 22.40000000", "F51"]
    [link] = read_identifications(text).links
    assert sky.do(resolve, link.tracklets, 10) == asteroid.tracklet_ids

    orbit, time = link.orbit, load.timescale().tt_jd
    in_skyfield = _KeplerOrbit._from_periapsis(
        *(orbit.pericenter_distance * (1 + orbit.eccentricity), orbit.eccentricity, orbit.inclination),
        *(orbit.lon_asc_node, orbit.arg_pericenter, time(orbit.pericenter_time), GM_SUN * AU_KM**3 / DAY_S**2, 10),
    )
    assert ECLIPTIC_TO_ICRF @ in_skyfield.at(time(orbit.epoch)).xyz.au == pytest.approx(asteroid.state[:3], abs=1e-8)


@pytest.mark.slow
def test_batches_hold_100_and_simultaneous_exports_share_nothing(sky, approve, export):
    crowd = sky.observe(tuple(range(3 * 103)))
    for start in range(0, len(crowd.days), 3):
        crowd.id = None
        approve(sky.store(crowd, slice(start, start + 3)), force=True)
    with pytest.raises(ConflictError, match="1 to 100"):
        export(*range(1, 102))
    with ThreadPoolExecutor(3) as pool:
        batches = sorted(filter(None, pool.map(lambda _: export(), range(3))))
    first, second = (exported_ids(sky, batch) for batch in batches)
    assert (len(first), len(second), len({*first, *second})) == (100, 3, 103)


def test_naming_an_exported_linkage_exports_nothing(sky, approve, export):
    first, second = approve(sky.link()), approve(sky.link())
    export(first.id)
    with pytest.raises(ConflictError, match=f"linkage {first.id} is not approved, is exported already"):
        export(first.id, second.id)
    assert sky.candidate(second).state == "approved"


def test_a_withdrawn_member_stops_the_export_before_any_refit(sky, approve, export):
    whole, maimed = approve(sky.link()), approve(sky.link())
    sky.withdraw(maimed.tracklet_ids[1])
    with pytest.raises(ConflictError):
        export(maimed.id)
    assert exported_ids(sky, export()) == [whole.id]
    assert sky.candidate(maimed).state == "pending"
    with pytest.raises(ConflictError, match="withdrawn"):
        approve(maimed, force=True)


def test_a_batch_outlives_its_orbits(sky, approve, export):
    asteroid = approve(sky.link())
    batch = export()
    files = [sky.do(submissions.batch_file, batch, kind) for kind in ("json", "psv", "obs")]
    for tracklet_id in asteroid.tracklet_ids:
        sky.withdraw(tracklet_id)
    sky.end(asteroid)
    assert [sky.do(submissions.batch_file, batch, kind) for kind in ("json", "psv", "obs")] == files
    answer(sky, asteroid, "accepted")
    assert sky.candidate(asteroid).state == "accepted"


def test_exported_tracklets_in_a_new_orbit_are_not_sent_again_by_accident(sky, approve, export):
    asteroid = approve(sky.link())
    batch = export()
    sky.end(asteroid)
    asteroid.id = None
    with pytest.raises(ConflictError, match=f"exported in batch {batch}"):
        approve(sky.store(asteroid))


def test_a_refused_linkage_goes_out_again_only_on_purpose(sky, approve, export):
    asteroid = approve(sky.link())
    with pytest.raises(ConflictError, match="it is approved"):
        answer(sky, asteroid, "refused")
    export()
    with pytest.raises(ConflictError, match="it is exported"):
        sky.do(decisions.reopen, Decision(asteroid.id, "first"))
    answer(sky, asteroid, "refused")
    sky.do(decisions.reopen, Decision(asteroid.id, "first"))
    with pytest.raises(ConflictError, match="refused these same tracklets"):
        approve(asteroid)
    approve(asteroid, force=True)
    export()
    answer(sky, asteroid, "accepted")
    assert [(batch.n_accepted, batch.n_refused) for batch in sky.do(submissions.list_batches)] == [(1, 0), (0, 1)]


@pytest.mark.parametrize("grows_first", [True, False])
def test_a_refused_linkage_that_grows_is_reviewed_again(sky, approve, export, grows_first):
    asteroid = approve(sky.store(sky.observe((*ELIGIBLE, 500)), slice(5)))
    export()
    if grows_first:
        assert sky.candidate(sky.store(asteroid)).state == "exported"
    answer(sky, asteroid, "refused")
    if not grows_first:
        sky.store(asteroid)
    assert sky.candidate(approve(asteroid)).state == "approved"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["psv", "obs"])
def test_observations_read_back_under_one_label_each(sky, approve, export, tmp_path, kind):
    asteroids = approve(sky.link()), approve(sky.link())
    path = tmp_path / f"batch.{kind}"
    path.write_text(sky.do(submissions.batch_file, export(), kind))
    read, _ = read_tracklets([path])
    stored = sky.do(lambda connection: connection.execute(tracklets.select().order_by("id")).all())
    order = np.lexsort((read["mjd_tdb"], read["trksub"]))
    assert list(read["trksub"][order]) == [f"A{asteroid.id:06}" for asteroid in asteroids for _ in ELIGIBLE]
    for name in ("ra", "dec"):
        assert read[name][order] == pytest.approx([getattr(row, name) for row in stored], abs=math.radians(0.01 / 3600))


def test_ades_passes_the_iau_validator(sky, approve, export, tmp_path):
    approve(sky.link()), approve(sky.link())
    text = sky.do(submissions.batch_file, export(), "psv")
    assert "general is OK" in validate_ades(text, tmp_path)
    assert "general is OK" not in validate_ades(text.replace("|F51|", "|F51F51|"), tmp_path)


def test_satellites_and_roving_observers_pass_the_iau_validator(engine, connection, write, tmp_path):
    ingest_files(engine, [write([*SATELLITE, *ROVER, *tracklet(mag="", band="", catalogue="")])], IngestSettings())
    text = astrometry.write(connection, {1: range(1, 4)}, "psv")
    assert "ICRF_KM" in text and "WGS84" in text
    assert "general is OK" in validate_ades(text, tmp_path)


def test_real_odd_records_pass_the_iau_validator(engine, connection, shared_data, tmp_path):
    names = ("itf_real_2026-07-29.obs80", "two_line_records.obs80", "ades_odd_records.obs80", "g96_2016SK99.xml")
    count = ingest_files(engine, [shared_data / "formats" / name for name in names], IngestSettings()).tracklets.arrived
    text = astrometry.write(connection, {1: range(1, count + 1)}, "psv")
    assert "ICRF_KM" in text and "WGS84" in text
    assert "general is OK" in validate_ades(text, tmp_path)
