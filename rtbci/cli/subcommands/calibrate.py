"""`rtbci calibrate`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli.options import (
    ClassesOption,
    ConfigOption,
    JsonOption,
    SeedOption,
    SettingsOption,
    WindowOption,
)
from rtbci.cli.score_rows import calibration_rows
from rtbci.cli.terminal import print_json, print_table
from rtbci.errors import RtbciError
from rtbci.files import check_writable

if TYPE_CHECKING:
    from rtbci.recordings.readers import Recordings

log = logging.getLogger(__name__)


def calibrate(
    recordings: Annotated[
        list[str],
        typer.Argument(
            metavar="RECORDING...", help="Runs of one person and task. With --cohort, people."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    config: ConfigOption = None,
    classes: ClassesOption = None,
    window: WindowOption = None,
    settings: SettingsOption = None,
    seed: SeedOption = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a report.")
    ] = None,
    keep_mask: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL",
            help="Train again with this model's electrodes and settings, without a search.",
        ),
    ] = None,
    cohort: Annotated[
        bool,
        typer.Option(
            "--cohort",
            help="Make a lab model of several people: participant folders, or as in `compare`.",
        ),
    ] = False,
    start_from: Annotated[
        Path | None,
        typer.Option(
            metavar="LAB",
            help="Blend with a lab model, which gives the classes, window and electrodes.",
        ),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Train a model, and measure it on unseen trials."""
    from rtbci.cli.config_flags import config_from_flags
    from rtbci.cli.progress_bar import progress_bar
    from rtbci.decoding.model_file import load_model, save_model

    chosen = config_from_flags(config, settings, classes, window, seed)
    if cohort and (keep_mask or start_from or report):
        raise RtbciError(
            "--cohort takes no --keep-mask, --start-from or --report, which are for one person."
        )
    people = _find_people(recordings) if cohort else {}
    runs = [run for own in people.values() for run in own] if cohort else [*map(Path, recordings)]
    inputs = [*runs, *filter(None, [start_from])]
    check_writable(output, *inputs)
    if report and chosen.feedback.enabled:
        raise RtbciError("A neurofeedback baseline has no trials to report on. Use --json.")
    if report:
        check_writable(report, output, *inputs)
    earlier = load_model(keep_mask) if keep_mask else None
    lab = load_model(start_from) if start_from else None

    from calibration import procedure
    from calibration.transfer.kept_mask import config_of

    if earlier and not config and not lab:
        chosen = config_of(earlier, chosen)
    with progress_bar("Training and validating") as progress:
        if cohort:
            each = {name: _runs_of(paths) for name, paths in people.items()}
            result = procedure.calibrate_cohort(each, chosen, progress)
        else:
            result = procedure.calibrate(runs, chosen, progress, keep_mask=earlier, start_from=lab)
    save_model(result.model, output)
    log.info("Wrote %s.", output)
    if report:
        from calibration.report import write_report

        write_report(result, report)
        log.info("Wrote %s.", report)

    summary = result.model.summary()
    if json:
        account = result.session.account.as_json()
        print_json(summary | {"step_seconds": result.step_seconds, "account": account})
    else:
        print_table("", ("", ""), calibration_rows(summary))
    if cohort and not result.model.better_than_chance:
        log.warning("For a stranger this model is no better than chance. Add people or runs.")
    elif not result.model.better_than_chance and not result.model.feedback:
        log.warning(
            "%s Do not drive a device with it; the daemon will start disarmed.",
            summary["device"]["text"],
        )


def _find_people(arguments: list[str]) -> dict[str, tuple[Path, ...]]:
    from calibration.comparison.people import find_people

    return find_people(arguments)


def _runs_of(paths: tuple[Path, ...]) -> "Recordings":
    from rtbci.session.folder.store import is_participant_folder

    if not any(map(is_participant_folder, paths)):
        return paths
    from rtbci.session.folder.training_runs import cohort_runs

    each = (cohort_runs(path) if is_participant_folder(path) else [path] for path in paths)
    return [run for runs in each for run in runs]
