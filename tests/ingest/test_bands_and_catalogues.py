import numpy as np
import pytest

from app.astro.photometry import v_magnitude
from app.formats.observation_writers import obs80_lines, psv_lines
from app.ingest.hashing import fingerprints
from app.ingest.offline import read_with_reports
from app.settings.ingest import IngestSettings
from tests.support.samples import ades_rows, as_psv, parse, tracklet


def test_wide_bands_are_not_v():
    """The Sun, much like an asteroid, has V -26.76, R -27.12, and in Gaia's BP and RP -26.54 and -27.39."""
    assert v_magnitude([-26.94, -26.54, -27.39], ["VR", "Gb", "Gr"]) == pytest.approx([-26.76] * 3, abs=0.1)


def test_a_band_that_is_not_known_is_remarked_on(write):
    rows = [*ades_rows("A", band="VR"), *ades_rows("B", band="Ha"), *ades_rows("C", band="Ha", mag="")]
    _, (report,) = read_with_reports([write(as_psv(rows))], IngestSettings())
    assert report.remarks == ["3 in a band that is not known, taken as V (first at line 6)"]


def test_gaia_2016_is_one_catalogue_in_both_formats_and_keeps_its_fingerprints():
    old, new = parse(tracklet(catalogue="6"))[0], parse(as_psv(ades_rows(astCat="Gaia_2016")))[0]
    assert {*old["catalogue"], *new["catalogue"]} == {b"Gaia_2016"}
    assert {line[71] for line in obs80_lines(new)} == {"6"}
    assert {line[71] for line in obs80_lines(parse(psv_lines(new))[0])} == {"6"}
    assert [fingerprints(rows, np.array([0]))[0] for rows in (old, new)] == [3677994587499309448, 4979806120801081704]
