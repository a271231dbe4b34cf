"""`arclink.fit` against JPL's states, on real objects, and on real objects with one tracklet spoiled.

python -m benchmarks.fitting jpl ../shared/data/jpl
python -m benchmarks.fitting objects ../shared/data/real-mixed
"""

import argparse
import json
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import arclink
from app.astro.constants import AU_KM, MJD_ZERO_JD
from app.astro.planets import FIRST_MJD, SUN, hermite_slope_weights, hermite_weights, planet_table
from benchmarks.checkout import observation_files

FAULTS = ("stranger", "shifted", "clock")
SHIFT_ARCSEC, CLOCK_SECONDS = 10.0, 3600


def sun_state(mjd_tdb: float) -> np.ndarray:
    """Barycentric."""
    day, fraction = divmod(mjd_tdb - FIRST_MJD, 1)
    knots = planet_table()[int(day) : int(day) + 2, :, 3 * SUN : 3 * SUN + 3].reshape(4, 3)
    return np.concatenate([hermite_weights(fraction) @ knots, hermite_slope_weights(fraction) @ knots])


def fits_beside_jpl(folder: Path) -> Iterator[tuple[str, arclink.Fit, arclink.Orbit]]:
    observations = pd.read_csv(folder / "three_asteroids_observations.csv", dtype={"ObjID": str, "stn": str})
    for name, given in json.loads((folder / "three_asteroids_states.json").read_text()).items():
        epoch = given["epoch_jd_tdb"] - MJD_ZERO_JD
        own = observations[observations["ObjID"] == name].drop(columns="provid")
        yield name, arclink.fit(own, epoch_mjd_tdb=epoch), arclink.Orbit(epoch, given["state"] - sun_state(epoch))


def against_jpl(folder: Path) -> None:
    for name, fit, jpl in fits_beside_jpl(folder):
        apart = fit.orbit.state - jpl.state
        sigmas = np.abs(np.subtract(fit.orbit.elements, jpl.elements)) / fit.orbit.sigmas
        print(
            f'{name}: {fit.tracklets["fits"].sum()} of {len(fit.tracklets)} tracklets, rms {fit.rms_arcsec:.2f}"; '
            f"{np.linalg.norm(apart[:3]) * AU_KM:.0f} km from JPL, "
            f"chi-square {apart @ np.linalg.solve(fit.orbit.covariance, apart):.1f} on 6 degrees of freedom, "
            f"elements within {sigmas.max():.1f} sigma"
        )


def spoiled(
    own: pd.DataFrame, stranger: pd.DataFrame, fault: str, rng: np.random.Generator
) -> tuple[pd.DataFrame, str]:
    """The object's table with one bad tracklet, and its trkSub."""
    if fault == "stranger":
        victim = stranger["trksub"].iloc[0]
        return pd.concat([own, stranger[stranger["trksub"] == victim]]), victim
    victim = rng.choice(own["trksub"].unique())
    column, change = ("dec_deg", SHIFT_ARCSEC / 3600) if fault == "shifted" else ("mjd_utc", CLOCK_SECONDS / 86_400)
    return own.assign(**{column: own[column] + change * (own["trksub"] == victim)}), victim


def misfits(table: pd.DataFrame) -> dict[str, str] | None:
    """Reasons by trkSub, or None if there is no orbit."""
    try:
        tracklets = arclink.fit(table).tracklets
    except arclink.ArclinkError:
        return None
    return {row["trksub"]: row["reason"] for row in tracklets[~tracklets["fits"]]}


def verdict(found: dict[str, str] | None, victim: str) -> str:
    if not found:
        return "no orbit" if found is None else "unnoticed"
    if found.keys() == {victim}:
        return "named, with the clock" if "as if its times" in found[victim] else "named"
    return "named as an alternative" if any(victim in reason for reason in found.values()) else "another blamed"


def on_objects(folder: Path, count: int) -> None:
    truth = pd.read_csv(folder / "truth.csv", dtype=str).set_index("trksub")["object"]
    detections = pd.DataFrame(arclink.read(observation_files(folder)))
    objects = [own for _, own in detections.groupby(detections["trksub"].map(truth))][:count]
    started = time.process_time()
    found = list(map(misfits, objects))
    whole = [own for own, left_out in zip(objects, found, strict=True) if left_out == {}]
    print(
        f"{len(objects)} objects: {len(whole)} fitted whole, {sum(map(bool, found))} in part, {found.count(None)} not; "
        f"{(time.process_time() - started) / len(objects):.2f} processor s each"
    )
    rng = np.random.default_rng(0)
    for fault in FAULTS:
        cases = (spoiled(own, whole[place - 1], fault, rng) for place, own in enumerate(whole))
        print(f"{fault}: {dict(Counter(verdict(misfits(table), victim) for table, victim in cases).most_common())}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["jpl", "objects"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, help="take only this many objects")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if options.what == "jpl":
        against_jpl(options.folder)
    else:
        on_objects(options.folder, options.count)


if __name__ == "__main__":
    main()
