"""The ways in which a sample can be unusable."""

from enum import IntEnum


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

    @property
    def word(self) -> str:
        """The fixed word that starts a decision's reason."""
        return self.name.lower().replace("_", "-") if self else "ok"

    def reason(self, channel: str, modality: str) -> str:
        details = {
            Fault.WARM_UP: f"the {modality} window is still filling",
            Fault.GAP: f"{modality} samples were lost",
            Fault.CLOCK_RESET: f"the {modality} clock stepped back",
            Fault.NON_FINITE: f"{channel} sent unusable values",
            Fault.FLAT: f"{channel} is flat or railed",
            Fault.ARTEFACT: f"{channel} is far above its calibrated scale; check contact and unit",
            Fault.WEAK: f"{channel} is far below its calibrated scale; check contact and unit",
            Fault.NOISE: f"the {modality} does not look as it does on a head; check the cap",
            Fault.COUPLING: f"{channel} does not touch the scalp",
        }
        return f"{self.word}: {details[self]}"
