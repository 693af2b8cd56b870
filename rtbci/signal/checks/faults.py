"""The ways in which a sample or a window can be unusable."""

from dataclasses import dataclass
from enum import IntEnum

MISMATCH = "mismatch"
"""The word for a signal that may be sound, but is not the one that the model learnt."""


class Fault(IntEnum):
    NONE = 0
    WARM_UP = 1
    GAP = 2
    CLOCK_RESET = 3
    NON_FINITE = 4
    FLAT = 5
    ARTEFACT = 6
    WEAK = 7
    NOISE = 8
    COUPLING = 9
    HUM = 10
    JUMP = 11
    NO_PULSE = 12
    STALLED = 13
    RATE = 14
    FEATURE = 15
    FILTER = 16
    ORDER = 17
    REFERENCE = 18
    KIND = 19
    OVERDRIVEN = 20

    @property
    def word(self) -> str:
        """The fixed word that starts a decision's reason."""
        if self.is_mismatch:
            return MISMATCH
        return _SHARED_WORDS.get(self) or self.name.lower().replace("_", "-")

    @property
    def is_of_level(self) -> bool:
        return self in (Fault.ARTEFACT, Fault.WEAK)

    @property
    def is_mismatch(self) -> bool:
        return self in _REMEDIES

    def explains(self, symptom: "Fault") -> bool:
        """Whether this fault of the whole cap is the likely cause of that fault of one channel."""
        if symptom.is_of_level:
            return self.is_of_level or self.is_mismatch
        return self == Fault.KIND and symptom in (Fault.NON_FINITE, Fault.JUMP)


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a window must not be used. `str()` gives the reason that its decision carries."""

    fault: Fault
    modality: str = ""
    """The stream, by the name that the operator knows: "EEG" or "fNIRS"."""
    channel: str | None = None
    """The channel or pair to blame, or None for the whole cap."""
    detail: str | None = None
    """What was found, where that says more than the fault's usual words."""

    def __str__(self) -> str:
        channel = "the whole cap" if self.channel is None else self.channel
        detail = self.detail or DETAILS[self.fault].format(channel=channel, modality=self.modality)
        remedy = "check contact and unit" if self.fault.is_of_level else _REMEDIES.get(self.fault)
        return f"{self.fault.word}: {detail}" + (f"; {remedy}" if remedy else "")


_SHARED_WORDS = {Fault.NONE: "ok", Fault.JUMP: "artefact", Fault.NO_PULSE: "noise"}
DETAILS = {
    Fault.WARM_UP: "the {modality} window is still filling",
    Fault.GAP: "{modality} samples were lost",
    Fault.CLOCK_RESET: "the {modality} clock stepped back",
    Fault.NON_FINITE: "{channel} sent unusable values",
    Fault.FLAT: "{channel} is flat or railed",
    Fault.ARTEFACT: "{channel} is far above its calibrated scale",
    Fault.WEAK: "{channel} is far below its calibrated scale",
    Fault.NOISE: "the {modality} does not look as it does on a head; check the cap",
    Fault.COUPLING: "{channel} does not touch the scalp",
    Fault.JUMP: "the {modality} jumped on much of the cap, as when the head moves",
    Fault.NO_PULSE: "the {modality} shows no pulse; check that the cap is on the head",
    Fault.STALLED: "no {modality} samples have come for this time",
    Fault.REFERENCE: "the signal that all electrodes share is not as at calibration",
    Fault.OVERDRIVEN: "the two wavelengths move against each other, as in an overdriven detector",
}
_REMEDIES = {
    Fault.FILTER: "turn off the sender's filter, or calibrate on this stream",
    Fault.ORDER: "check the order of the labels, the channel map and the plugs",
    Fault.REFERENCE: "check the reference electrode and the sender's reference setting",
    Fault.KIND: "check that the sender does not filter it, and that its labels give the right "
    "kind and unit: light, optical density or haemoglobin",
    Fault.OVERDRIVEN: "let the device set its gains again",
}
