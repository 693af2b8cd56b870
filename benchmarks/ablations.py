"""What each default setting is worth: change one, and measure again.

python -m benchmarks.ablations [eeg] [tapping] [hybrid]
"""

import logging
import sys

import numpy as np

from benchmarks.common import print_table, public_data
from benchmarks.problems import accuracy_without_validation, splits
from calibration import calibrate
from rtbci import load_config, replay
from rtbci.simulator import simulate

EEG = (
    *("seed=0", "adaptation.enabled=false", "trials.windows=1", "eeg.reference=none"),
    *("eeg.channels=all", "search.classifier=ridge", "eeg.spatial=csp", "eeg.spatial=none"),
)
HYBRIDS = {"Both respond": (), "EEG is useless": ("eeg",), "fNIRS is useless": ("fnirs",)}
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
    print_table(
        ("Tapping", "Accuracy", "Hits", "Wrong", "Catch trials", "Delay (s)", "Offset (s)"),
        [("", *(f"{x:.0%}" for x in shares), commands["time_to_command"], summary["offset"])],
    )


def hybrid() -> None:
    """Accuracy / hits / false starts a minute, on a simulated person's unseen run."""

    def cell(preset: str, useless: tuple[str, ...]) -> str:
        scores = []
        for person in range(PEOPLE):
            seen, unseen = (
                simulate(seed, person=person, trials=30, channels=8, unresponsive=useless)
                for seed in (0, 1)
            )
            score = replay(unseen, calibrate([seen], load_config(preset)).model).score
            commands = score["commands"]
            scores.append(
                (score["accuracy"], commands["hit_rate"], commands["false_activations_per_minute"])
            )
        return "{:.0%} / {:.0%} / {:.1f}".format(*np.mean(scores, axis=0))

    alone = {preset: cell(preset, ()) for preset in ("eeg", "fnirs")}
    rows = [
        (name, *("" if role in useless else alone[role] for role in alone), cell("hybrid", useless))
        for name, useless in HYBRIDS.items()
    ]
    print_table(("Simulated people", "EEG alone", "fNIRS alone", "Hybrid"), rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (eeg, tapping, hybrid)}
    for name in sys.argv[1:] or parts:
        parts[name]()
