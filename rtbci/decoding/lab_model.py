"""Telling a model of a lab's people from one person's."""

from rtbci.decoding.model import Model
from rtbci.errors import RtbciError

NOT_THEIR_OWN = (
    "This is a lab model. It has seen no trial of the person in the cap, so it starts disarmed."
)


def check_is_lab_model(model: Model) -> None:
    if not model.cohort:
        raise RtbciError(
            "--start-from takes a lab model, and this is one person's. Make one with "
            "`rtbci calibrate --cohort`. To train this model again, use --keep-mask."
        )
    kinds = [member.classifier.kind for member in model.decoder.members]
    features = {group.name for spec in model.inputs for group in spec.features}
    if (kinds, features, len(model.inputs)) != (["logistic"], {"tangent"}, 1) or not model.config:
        raise RtbciError("The lab model is damaged. Make it again with `rtbci calibrate --cohort`.")
