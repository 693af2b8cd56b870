"""Simulated cohorts and their lab models, made once per test run."""

from functools import cache

from calibration.procedure import calibrate_cohort
from rtbci.simulator import simulate
from tests.support.people import EEG, quick_config, shared

SMALL = EEG | {"channels": 8, "rate": 100, "eog": False, "rest_seconds": 4, "effect": 2}
STRANGER = 9


@cache
def run_of(person, seed=0, trials=12, **settings):
    return simulate(seed, person=person, trials=trials, **(SMALL | settings))


def cohort_of(count, **settings):
    return {f"Person{n}": [run_of(n, **settings)] for n in range(count)}


@cache
@shared
def lab_model():
    return calibrate_cohort(cohort_of(4), quick_config("eeg.keep=6")).model
