"""The simulated fNIRS is held to the statistics of real recordings."""

import tarfile

import numpy as np
import pytest

from rtbci.recordings.readers import read_all
from rtbci.simulator import simulate
from tests.support.fnirs_statistics import statistics


@pytest.fixture(scope="module")
def real(public_data, tmp_path_factory):
    """One run of each person, and both days of the two who came twice."""
    folder = tmp_path_factory.mktemp("finemi")
    for path in (public_data / "finemi").glob("*.tar.xz"):
        with tarfile.open(path, "r|xz") as archive:
            run = archive.next().name
            for member in archive:
                if not member.name.startswith(run):
                    break
                archive.extract(member, folder, filter="data")
    paths = [*folder.glob("*/*"), *public_data.glob("fnirs-homer/*.nirs")]
    found = [statistics(read_all([path])[0]) for path in paths]
    return found + [
        statistics(read_all([p])[0], "1") for p in public_data.glob("fnirs-tongue/*.snirf")
    ]


@pytest.fixture(scope="module")
def simulated():
    """Medians over people, with tasks as long and as far apart as in most of the real runs."""
    design = {"classes": ["right"], "trials": 40, "task_seconds": 4, "rest_seconds": 14}
    people = [
        statistics(simulate(person=n, modalities=["fnirs"], **design), "right") for n in range(5)
    ]
    return {name: np.median([person[name] for person in people]) for name in people[0]}


def test_the_simulated_person_is_a_good_responder_with_ordinary_noise(real, simulated):
    assert len(real) == 19
    for name, value in simulated.items():
        values = [run[name] for run in real if name in run]
        low, high = np.quantile(values, (0.5, 1) if "response" in name else (0.1, 0.9))
        assert low <= value <= high, name
