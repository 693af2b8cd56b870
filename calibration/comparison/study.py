"""A comparison from start to end."""

import logging
from collections.abc import Sequence
from pathlib import Path

from calibration.comparison.journal import Journal
from calibration.comparison.people import People
from calibration.comparison.plan import make_cells, own_classifier
from calibration.comparison.plots import plot_convergence, plot_scores
from calibration.comparison.scoring import Problem, about, fingerprint
from calibration.comparison.statistics import Summary, paired_tests, summarise
from calibration.comparison.tables import convergence_curves, write_tables
from calibration.comparison.workers import run_locally, run_on_cluster
from calibration.evaluation.folds import make_folds
from calibration.procedure import Progress
from calibration.trials.checked_runs import open_session
from rtbci.channels.streams.roles import find_roles
from rtbci.config.loading import with_default_preset
from rtbci.config.schema import Config
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_all

log = logging.getLogger(__name__)


def compare(
    people: People,
    config: Config,
    folder: Path,
    *,
    optimizers: Sequence[str],
    classifiers: Sequence[str] = (),
    repeats: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
) -> list[Summary]:
    """Compute the cells that `folder` lacks, and write the tables and figures there.

    Parameters
    ----------
    optimizers
        The baseline first, as `parse_optimizers` gives them.
    classifiers
        By default, the config's own.
    scheduler
        The address of a Dask scheduler. Without one, `jobs` local processes do the work.
    """
    if not config.preset:  # One preset for everyone: the first person's.
        first = read_all(next(iter(people.values())))[0]
        config = with_default_preset(config, find_roles(first, config))
    journal = Journal(folder, config)
    problems = _checked(people, config, journal)
    cells = make_cells(people, repeats, optimizers, classifiers or [own_classifier(config)])
    pending = [cell for cell in cells if cell not in journal.scores]
    if kept := len(cells) - len(pending):
        log.info("Resuming: %d of %d results are already in %s.", kept, len(cells), folder)
    if pending:
        progress(kept, len(cells))
        results = (
            run_on_cluster(problems, pending, scheduler)
            if scheduler
            else run_locally(problems, pending, jobs)
        )
        for done, (cell, score) in enumerate(results, kept + 1):
            journal.add(problems[cell.person], cell, score)
            progress(done, len(cells))

    scores = {cell: journal.scores[cell] for cell in cells}
    tests = paired_tests(scores)
    summaries = summarise(scores, tests)
    write_tables(folder, scores, summaries, tests)
    plot_convergence(folder / "convergence.png", convergence_curves(scores))
    plot_scores(folder / "scores.png", summaries)
    return summaries


def _checked(people: People, config: Config, journal: Journal) -> dict[str, Problem]:
    """Open everyone's runs now, so that the last person's bad file does not show hours later."""
    by_data: dict[str, Problem] = {}
    for person, paths in people.items():
        with about(person):
            session = open_session(paths, config)
            make_folds(session)
        problem = Problem(person, paths, fingerprint(session), config)
        journal.check(problem)
        if (twin := by_data.setdefault(problem.data, problem)) is not problem:
            raise RtbciError(f"{twin.person} and {person} have the same data. Leave one out.")
        counts = [len(run.trials) for run in session.runs if run.trials]
        log.info(
            "%s: %d trials in %d run%s.", person, sum(counts), len(counts), "s" * (len(counts) > 1)
        )
    return {problem.person: problem for problem in by_data.values()}
