"""What each default setting is worth: change one, and measure again.

python -m benchmarks.ablations [eeg] [tapping] [hybrid]
"""

import logging
import sys
from functools import cache

import numpy as np

from benchmarks.common import print_table, public_data
from benchmarks.problems import accuracy_without_validation, splits
from calibration import calibrate
from rtbci import load_config, replay
from rtbci.data import ROLES
from rtbci.simulator import simulate

EEG = (
    *("seed=0", "adaptation.enabled=false", "trials.windows=1", "eeg.reference=none"),
    *("eeg.channels=all", "search.classifier=ridge", "eeg.spatial=csp", "eeg.spatial=none"),
)
# The modalities with no response, and the head movements a minute.
HYBRIDS = {
    "Both respond": ((), 0),
    "EEG is useless": (("eeg",), 0),
    "fNIRS is useless": (("fnirs",), 0),
    "Both respond, and the head moves": ((), 0.5),
}
PEOPLE = 3


def eeg() -> None:
    means = (
        np.mean([accuracy_without_validation(s, [setting]) for s in splits()]) for setting in EEG
    )
    rows = ((f"`{s}`", f"{100 * mean:.1f}") for s, mean in zip(EEG, means, strict=True))
    print_table(("EEG setting", "Unseen runs"), rows)


def tapping() -> None:
    """Three classes of real fNIRS, in which the response comes late."""
    folder = public_data() / "fnirs-tapping"
    settings = [
        "fnirs.stream=Photon_Cap_C2022044_RAW",
        f"fnirs.channel_map={folder / 'tapping_nirs.json'}",
        "commands.rest_classes=[NOTHING]",
    ]
    summary = calibrate([folder / "tapping.xdf"], load_config("fnirs", settings)).model.summary()
    commands = summary["commands"]
    shares = summary["accuracy"], *(commands[f"{k}_rate"] for k in ("hit", "wrong", "catch"))
    delay = f"{commands['time_to_command'] or np.nan:.1f}"
    print_table(
        ("Tapping", "Accuracy", "Hits", "Wrong", "Catch trials", "Delay (s)", "Offset (s)"),
        [("", *(f"{x:.0%}" for x in shares), delay, summary["offset"])],
    )


def hybrid() -> None:
    """Accuracy / hits / false starts a minute, on a simulated person's unseen run."""

    @cache
    def cell(preset: str, useless: tuple[str, ...], movements: float) -> str:
        scores, changes = [], {"unresponsive": useless, "movements": movements}
        for person in range(PEOPLE):
            seen, unseen = (
                simulate(seed, person=person, trials=30, channels=8, **changes) for seed in (0, 1)
            )
            score = replay(unseen, calibrate([seen], load_config(preset)).model).score
            commands = score["commands"]
            scores.append(
                (score["accuracy"], commands["hit_rate"], commands["false_activations_per_minute"])
            )
        return "{:.0%} / {:.0%} / {:.1f}".format(*np.mean(scores, axis=0))

    rows = [
        (
            name,
            *("" if role in useless else cell(role, (), movements) for role in ROLES),
            cell("hybrid", useless, movements),
        )
        for name, (useless, movements) in HYBRIDS.items()
    ]
    print_table(("Simulated people", "EEG alone", "fNIRS alone", "Hybrid"), rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (eeg, tapping, hybrid)}
    for name in sys.argv[1:] or parts:
        parts[name]()
