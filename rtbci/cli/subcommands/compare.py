"""`rtbci compare`."""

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
from rtbci.cli.terminal import out, print_json, print_table
from rtbci.errors import RtbciError

log = logging.getLogger(__name__)


def compare(
    people: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]PATTERN...",
            help='People and their runs: "data/{person}_run*.xdf", or NAME=FILE for each run, or '
            "one file or folder for each person, or the root of a BIDS data set.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the results go.")
    ],
    optimizers: Annotated[
        str, typer.Option(metavar="NAME,...", help='Compared with "none", which keeps everything.')
    ] = "all",
    classifiers: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="Or all. Default: the config's.")
    ] = None,
    repeats: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Each takes the next seed.")
    ] = 3,
    config: ConfigOption = None,
    classes: ClassesOption = None,
    window: WindowOption = None,
    settings: SettingsOption = None,
    seed: SeedOption = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=256, help="Local processes. Default: one per core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Compare optimizers and classifiers across people, on unseen trials.

    After an interruption, the same command resumes.
    """
    from rtbci.cli.config_flags import config_from_flags
    from rtbci.cli.progress_bar import progress_bar

    if jobs and scheduler:
        raise RtbciError("With --scheduler, the cluster's workers do the work. Leave out --jobs.")
    chosen = config_from_flags(config, settings, classes, window, seed)

    from calibration.comparison import plan, study, tables
    from calibration.comparison.people import find_people, with_halves_joined

    found = with_halves_joined(find_people(people))
    with progress_bar("Comparing") as progress:
        summaries = study.compare(
            found,
            chosen,
            output,
            optimizers=plan.parse_optimizers(optimizers),
            classifiers=plan.parse_classifiers(classifiers) if classifiers else (),
            repeats=repeats,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    log.info("Wrote the tables and figures to %s.", output)
    if len(found) == 1:
        log.info("There are no paired tests: they need two or more people.")
    if json:
        methods = [summary._asdict() for summary in summaries]
        print_json({"people": list(found), "repeats": repeats, "methods": methods})
        return
    print_table("", tables.HEADER, tables.summary_rows(summaries))
    out.print(
        f"Accuracy is on unseen trials, ± SD across people; chance is {summaries[0].chance:.1%}.\n"
        "The search score is what the search optimised, and is high even on noise.\n"
        'Gain is accuracy less that of "none"; p is from a paired t-test, Holm-corrected.'
    )
