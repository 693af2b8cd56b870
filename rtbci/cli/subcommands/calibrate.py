"""`rtbci calibrate`."""

import logging
from pathlib import Path
from typing import Annotated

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

log = logging.getLogger(__name__)


def calibrate(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Runs of one person and task.")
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
    json: JsonOption = False,
) -> None:
    """Train a model, and measure it on unseen trials."""
    from rtbci.cli.config_flags import config_from_flags
    from rtbci.cli.progress_bar import progress_bar
    from rtbci.decoding.model_file import load_model, save_model

    chosen = config_from_flags(config, settings, classes, window, seed)
    check_writable(output, *recordings)
    if report and chosen.feedback.enabled:
        raise RtbciError("A neurofeedback baseline has no trials to report on. Use --json.")
    if report:
        check_writable(report, output, *recordings)
    earlier = load_model(keep_mask) if keep_mask else None

    import calibration
    from calibration.training.kept_mask import config_of

    if earlier and not config:
        chosen = config_of(earlier, chosen)
    with progress_bar("Training and validating") as progress:
        result = calibration.calibrate(recordings, chosen, progress, keep_mask=earlier)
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
    if not result.model.better_than_chance and not result.model.feedback:
        log.warning(
            "%s Do not drive a device with it; the daemon will start disarmed.",
            summary["device"]["text"],
        )
