"""Commands on unseen runs and on a minute of rest, and the share of decisions that is valid.

python -m benchmarks.commands
"""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.common import print_table
from benchmarks.problems import config_for, splits
from calibration import calibrate
from rtbci.decoding.model import Model
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import read_runs

MODES = {
    "Two classes": (),
    "With a rest class": ("trials.rest_from_gaps=true",),
    "Gated by the cue": ("commands.mode=cued",),
}


def replayed(model: Model, path: Path) -> dict[str, Any]:
    return replay_runs(
        model, read_runs(path, model, {}), name="", address=None, speed=None, save=None
    )


def row(scores: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[object]:
    tasks, rests = ([score["commands"] for score in part] for part in zip(*scores, strict=True))
    delays = [task["time_to_command"] for task in tasks if task["time_to_command"]]
    return [
        len(scores),
        *(
            f"{sum(task[key] for task in tasks) / len(tasks):.0%}"
            for key in ("hit_rate", "wrong_rate")
        ),
        f"{sum(delays) / len(delays):.1f}",
        f"{sum(r['false_activations'] for r in rests) / sum(r['rest_minutes'] for r in rests):.1f}",
    ]


def main() -> None:
    logging.disable(logging.WARNING)
    rows, counts = [], {}
    for mode, settings in MODES.items():
        scores = []
        for split in splits():
            model = calibrate(split.train, config_for(settings)).model
            task, rest = replayed(model, split.test), replayed(model, split.rest)
            if model.better_than_chance:  # The others start disarmed.
                scores.append((task, rest))
            for name, score in (
                (("Task runs", task), (split.rest.stem, rest)) if not settings else ()
            ):
                counts.setdefault(name, Counter()).update(score["invalid"], valid=score["n_valid"])
        rows.append([mode, *row(scores)])
    header = (
        "Mode",
        "Armed models",
        "Hits",
        "Wrong",
        "Seconds to command",
        "False per minute of rest",
    )
    print_table(header, rows)
    print_table(
        ("Recording", "Valid after warm-up", "Artefact", "Flat"),
        (
            [
                name,
                *(
                    f"{c[k] / (c.total() - c['warm-up']):.1%}"
                    for k in ("valid", "artefact", "flat")
                ),
            ]
            for name, c in counts.items()
        ),
    )


if __name__ == "__main__":
    main()
