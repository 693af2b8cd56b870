"""Why a run pauses by itself."""

from typing import Literal

Pause = Literal[
    "signal",
    "spoiled",
    "decoder",
    "device-lost",
    "device-found",
    "device-silent",
    "cue-window",
    "operator-page",
]

EXPLANATIONS: dict[Pause, str] = {
    "signal": "The signal was interrupted.",
    "spoiled": "A bad signal spoiled three of the last five trials. They will come again.",
    "decoder": "The decoder was interrupted, or was disarmed from elsewhere.",
    "device-lost": "The connection to the device was interrupted.",
    "device-found": "A device connected during the block.",
    "device-silent": "The device did not confirm its last two movements. Check that it moves.",
    "cue-window": "The cue window was hidden or closed. Keep it in view.",
    "operator-page": "The operator's page was closed. Keep it open, because it has the Stop.",
}
"""Each tells of the past, so it stays true. What still stands in the way is looked up afresh."""
