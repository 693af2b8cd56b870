"""A model is data: everything that the engine needs, as plain values and arrays."""

from rtbci.decoding.model.inputs import (
    Band,
    Cap,
    CapSignature,
    DetectorFeatures,
    FeatureGroup,
    Input,
    Layout,
    LightSignature,
    Network,
    Package,
    PluginFeature,
    Quality,
    host_digest,
)
from rtbci.decoding.model.readouts import Decoder, Detector, Feedback, Half, Member
from rtbci.decoding.model.whole import FEEDBACK_CLASSES, NETWORK_CAVEAT, Model
from rtbci.decoding.parts import Adaptation, Fitted

__all__ = [
    "FEEDBACK_CLASSES",
    "NETWORK_CAVEAT",
    "Adaptation",
    "Band",
    "Cap",
    "CapSignature",
    "Decoder",
    "Detector",
    "DetectorFeatures",
    "FeatureGroup",
    "Feedback",
    "Fitted",
    "Half",
    "Input",
    "Layout",
    "LightSignature",
    "Member",
    "Model",
    "Network",
    "Package",
    "PluginFeature",
    "Quality",
    "host_digest",
]
