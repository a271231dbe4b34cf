"""From a request to the orbit, the residuals of all detections, and the reasons for what was left out."""

import numpy as np

from app.astro.constants import ARCSEC
from app.astro.nbody import PropagationError
from app.errors import ArclinkError
from app.jobs.object_fit import FitRequest, ObjectFit
from worker.fitting.blame import reason_for, residuals_from
from worker.fitting.search import best_fit, scapegoats
from worker.fitting.uncertainty import state_and_covariance
from worker.linking.catalogue import Catalogue, to_rows
from worker.linking.growth.linker import Linker, mean_h
from worker.linking.orbits.fit import at_standard_epoch


def fit_object(request: FitRequest) -> ObjectFit:
    """The orbit that fits the most tracklets. The weights and limits are those of `auto` linking."""
    catalogue = Catalogue().extended([to_rows(request.tracklets, request.detections, widen=True)])
    linker = Linker(catalogue, request.settings.model_copy(update={"method": "auto"}))
    fit = at_standard_epoch(catalogue, best_fit(linker))
    owner = request.detections["tracklet_id"]
    residuals, used = np.empty((len(owner), 2)), np.zeros(len(owner), np.bool_)
    for place, member in enumerate(fit.ids):  # a tracklet's detections are in time order on both sides
        own, fitted = owner == member, fit.owner == place
        residuals[own], used[own] = fit.residuals[fitted], fit.used[fitted]
    misfits = {}
    for tracklet in sorted(set(range(1, catalogue.last_id + 1)) - fit.members):
        miss = residuals_from(fit, catalogue, tracklet)
        residuals[owner == tracklet] = miss.residuals
        others = [_name(request, other) for other in scapegoats(linker, fit, tracklet)]
        misfits[tracklet] = reason_for(miss, catalogue.tracklets[tracklet], others)
    epoch = fit.epoch if request.epoch_mjd_tdb is None else request.epoch_mjd_tdb
    try:
        state, covariance = state_and_covariance(fit, epoch)
    except PropagationError as error:
        raise ArclinkError(f"the orbit cannot be followed to the epoch {epoch:g}: {error}") from None
    quality = mean_h(fit.member_h(catalogue)), fit.rms_arcsec, fit.normalised_rms
    return ObjectFit(epoch, state, covariance, *quality, residuals / ARCSEC, used, misfits)


def _name(request: FitRequest, tracklet: int) -> str:
    return f"tracklet {tracklet} ({request.tracklets['trksub'][tracklet - 1]})"
