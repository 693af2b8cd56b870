"""Opening a person's runs so that a lab model can be blended with them."""

import logging
from dataclasses import replace

from calibration.transfer.kept_mask import config_of, open_with_mask
from calibration.trials.checked_runs import Session
from rtbci.config.schema import Config
from rtbci.decoding.lab_model import check_is_lab_model
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers import Recordings

log = logging.getLogger(__name__)

# With other values, the lab's weights would meet other features than they were fitted to.
_OF_THE_LAB = ("bands", "reference", "artefacts", "window", "features")


def open_from_lab(
    recordings: Recordings, changes: Config | None, lab: Model, mask: Model
) -> Session:
    """A session with the lab's classes, window and settings, but for what `changes` may set."""
    check_is_lab_model(lab)
    config = _with_the_labs_features(config_of(lab, changes), lab)
    session = open_with_mask(recordings, config, mask, "--start-from")
    if set(session.classes) != set(lab.classes):
        raise RtbciError(
            f"The lab model has the classes {listing(lab.classes)}, and not "
            f"{listing(session.classes)}. Keep its names in --classes, or leave that out."
        )
    return replace(session, lab=lab)


def _with_the_labs_features(config: Config, lab: Model) -> Config:
    fixed = config_of(lab)
    if config.feedback.enabled:
        raise RtbciError("Neurofeedback needs no lab model. Leave out --start-from.")
    if config.eeg.network or config.eeg.spatial != "tangent":
        raise RtbciError(
            "A lab model is blended only with tangent features. Leave out eeg.network and "
            "eeg.spatial, or calibrate without --start-from."
        )
    if config.window != fixed.window:
        raise RtbciError(
            f"The lab model has a window of {fixed.window:g} s, and not {config.window:g} s. "
            "Leave out --window."
        )
    kept = {key: getattr(fixed.eeg, key) for key in _OF_THE_LAB}
    ignored = [f"eeg.{key}" for key, value in kept.items() if getattr(config.eeg, key) != value]
    ignored += ["modalities"] * (config.modalities != fixed.modalities)
    ignored += ["adaptation.enabled"] * (not config.adaptation.enabled)
    if ignored:
        log.warning("The lab model settles %s, so your setting is not used.", listing(ignored))
    offset = lab.offset if config.trials.offset == "auto" else config.trials.offset
    return config.model_copy(
        update={
            "eeg": config.eeg.model_copy(update=kept),
            "adaptation": config.adaptation.model_copy(update={"enabled": True}),
            "trials": config.trials.model_copy(update={"offset": offset}),
        }
    )
