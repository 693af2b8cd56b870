"""A lab model as a folder's starting point."""

from rtbci.config.schema import Config
from rtbci.config.sources import TrialConfig
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError, listing

# These describe the lab's recordings. A visit has its own cues, and its own streams.
_OF_THE_CUES = ("time_offset", "duration", "end_marks")
_OF_THE_STREAM = ("unit", "time_offset", "exclude")


def check_fits(lab: Model, config: Config) -> None:
    remedy = "To go without it, use another folder."
    if config.feedback.enabled or config.modalities == ("fnirs",):
        raise RtbciError(f"A lab model serves movement training with EEG. {remedy}")
    if config.eeg.network or (config.preset and config.eeg.spatial != "tangent"):
        raise RtbciError(f"A lab model is blended only with tangent features. {remedy}")
    if set(config.protocol.classes) != set(lab.markers):
        raise RtbciError(
            f"The lab model has the classes {listing(lab.markers)}, and the visit would cue "
            f"{listing(config.protocol.classes)}. {remedy}"
        )


def for_visits(lab: Model) -> Model:
    """The lab model for a visit's cues, whose markers are the names of the classes."""
    usual = {key: getattr(TrialConfig(), key) for key in _OF_THE_CUES}
    eeg = {key: value for key, value in lab.config["eeg"].items() if key not in _OF_THE_STREAM}
    config = lab.config | {"classes": {}, "eeg": eeg, "trials": lab.config["trials"] | usual}
    return lab.model_copy(
        update={
            "markers": {name: (name,) for name in lab.markers},
            "trials": lab.trials.model_copy(update=usual),
            "inputs": tuple(spec.model_copy(update={"time_offset": 0.0}) for spec in lab.inputs),
            "config": config,
        }
    )
