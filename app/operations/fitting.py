"""Fitting one orbit to one object's observations, with no database."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable

from app.astro.compiled import stamp_path
from app.astro.planets import FIRST_MJD, LAST_MJD
from app.errors import ArclinkError, SettingsError
from app.ingest.attributables import Tables
from app.jobs.object_fit import FitRequest, ObjectFit
from app.operations.fit_report import FitReport
from app.operations.processes.workers import ONE_THREAD, compile_kernels
from app.settings.linking import LinkingSettings

MOST_TRACKLETS = 3000  # the work grows as their square


_FIT_COMMAND = [sys.executable, "-P", "-m", "worker.fitting"]


def _in_another_process(request: FitRequest) -> ObjectFit:
    # In a group of its own it does not see Ctrl-C, and `run` kills it.
    worker = subprocess.run(
        _FIT_COMMAND, input=pickle.dumps(request), stdout=subprocess.PIPE, env=os.environ | ONE_THREAD, process_group=0
    )
    if worker.returncode != 0:
        raise ArclinkError("the fit's process crashed; its error is above")
    answer: ObjectFit | ArclinkError = pickle.loads(worker.stdout)
    if isinstance(answer, ArclinkError):
        raise answer
    return answer


def fit_tables(
    tables: Tables,
    settings: LinkingSettings,
    epoch_mjd_tdb: float | None,
    solve: Callable[[FitRequest], ObjectFit] = _in_another_process,
) -> FitReport:
    """All the tracklets are taken as one object. A caller that may import `worker` can give its `fit_object`."""
    request = _request_for(tables, settings, epoch_mjd_tdb)
    _require_kernels()
    return FitReport(request, solve(request))


def _request_for(tables: Tables, settings: LinkingSettings, epoch_mjd_tdb: float | None) -> FitRequest:
    if epoch_mjd_tdb is not None and not FIRST_MJD <= epoch_mjd_tdb <= LAST_MJD:
        raise SettingsError(f"--epoch: give a Modified Julian Date from 1900 to 2099, not {epoch_mjd_tdb}")
    if not (count := len(tables.tracklets["id"])):
        raise ArclinkError("there is no usable observation")
    if count > MOST_TRACKLETS:
        raise ArclinkError(f"a fit takes {MOST_TRACKLETS:,} tracklets of one object at most, not {count:,}; use link")
    return FitRequest(*tables, settings, epoch_mjd_tdb)


def _require_kernels() -> None:
    """Compiled as a fit meets them, they would take minutes without a word, and Ctrl-C would have to wait."""
    if not stamp_path().exists():
        compile_kernels()
