import csv
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from joblib.externals.loky import get_reusable_executor

from calibration import calibrate
from calibration.comparison import scoring, study
from calibration.comparison.plan import Cell, config_of
from rtbci.config.loading import load_config
from rtbci.errors import RtbciError
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from tests.support.programs import ON_WINE, printed, uses_workers, wait_for

SETTINGS = ("window=2", "search.iterations=8", "evaluation.blocks=3", "stability.searches=3")
GRID = ("-c", "albetar2025", "--optimizers=gwo,PSO", "--classifiers=knn,lda", "--repeats=2")
CELLS = 2 * 3 * 2 * 2


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    timing = {"task_seconds": 3, "rest_seconds": 1, "baseline_seconds": 8}
    for person, run in ((1, 1), (1, 2), (2, 1), (2, 2)):
        recording = simulate(run, person=person, trials=12, channels=6, rate=100, **timing)
        write_recording(recording, folder / f"P{person}_{run}.xdf")
    return folder


@pytest.fixture(scope="module")
def finished(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    compare(data / "{person}_*.xdf", folder, *GRID, "--jobs=1")
    return folder


@pytest.fixture
def undrawn(monkeypatch):
    """The figures take longer than a small comparison, and other tests draw them."""
    for name in ("plot_convergence", "plot_scores"):
        monkeypatch.setattr(study, name, lambda *_: None)


def arguments(people, folder, *options):
    settings = [f"--set={setting}" for setting in SETTINGS]
    return ["compare", str(people), "-o", str(folder), *settings, *options]


def compare(*parts):
    return printed(*arguments(*parts))


def results(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))
    return [row | {"search_seconds": None} for row in rows]


def assert_identical(folder, other):
    assert results(folder) == results(other)
    for name in ("tests.csv", "convergence.csv"):
        assert (folder / name).read_bytes() == (other / name).read_bytes()


def journalled(folder):
    path = folder / "journal.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


@contextmanager
def running(module, *options):
    with subprocess.Popen([sys.executable, "-m", module, *options]) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("preset", "runs", "optimizers"),
    [
        ("eeg", 2, "woa"),
        ("ali2023", 2, "woa"),
        ("albetar2025", 1, "pso,woa"),
        ("zafar2023", 1, "pso,woa"),
    ],
)
def test_a_result_is_that_of_calibrate(data, tmp_path, undrawn, preset, runs, optimizers):
    """The last cell is checked, because all the others have used its features before it."""
    pattern = "P1_*.xdf" if runs == 2 else "P1_1.xdf"
    options = ["-c", preset, f"--optimizers={optimizers}", "--seed=5", "--repeats=2", "--jobs=1"]
    compare(f"P={data / pattern}", tmp_path, *options)
    row = results(tmp_path)[-1]

    config = load_config(preset, [*SETTINGS, "search.optimizer=woa", "seed=6"])
    evaluation = calibrate(sorted(data.glob(pattern)), config).model.evaluation
    for key in ("accuracy", "chance", "n_trials", "search_score"):
        assert row[key] == evaluation[key]
    assert row["n_selected_channels"] == len(evaluation["selected_channels"])
    last = json.loads((tmp_path / "journal.jsonl").read_text().splitlines()[-1])
    assert last["score"]["convergence"] == evaluation["convergence"]


def test_the_grid_has_a_baseline_and_all_its_files(finished):
    rows = results(finished)
    assert len({tuple(row[key] for key in Cell._fields) for row in rows}) == len(rows) == CELLS
    assert {row["n_selected"] for row in rows if row["optimizer"] == "none"} == {6}
    assert len((finished / "summary.md").read_text(encoding="utf-8").splitlines()) == 2 + 6
    assert len((finished / "tests.csv").read_bytes().splitlines()) == 1 + 4 + 3 + 2
    for name in ("convergence.png", "scores.png"):
        assert (finished / name).read_bytes().startswith(b"\x89PNG")


def test_parameters_stay_with_their_method_and_the_baseline_has_no_cap():
    settings = ["search.parameters.x=1", "search.max_channels=2", "classifier.parameters.p=1"]
    config = load_config("albetar2025", settings)
    own = config_of(Cell("P", 1, "eo", "knn"), config)
    assert (own.search, own.classifier) == (config.search, config.classifier)
    other = config_of(Cell("P", 1, "none", "lda"), config)
    assert not (other.search.parameters or other.search.max_channels or other.classifier.parameters)


@uses_workers
def test_it_resumes_after_a_kill_in_two_processes(data, finished, tmp_path, undrawn):
    command = (data / "{person}_*.xdf", tmp_path, *GRID)
    with running("rtbci", *arguments(*command, "--jobs=1")):
        wait_for(lambda: journalled(tmp_path) >= 3)
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(before := journal.read_bytes()[:-20])  # As a power cut may leave it.
    assert journalled(tmp_path) < CELLS

    compare(*command, "--jobs=2")
    get_reusable_executor(reuse=True).shutdown()
    assert journal.read_bytes().startswith(before)
    assert journalled(tmp_path) == CELLS + 1
    assert_identical(tmp_path, finished)


@pytest.mark.skipif(
    ON_WINE and len({time.time() for _ in range(100)}) > 20,
    reason="Dask waits for the coarse clock of Windows to stand still, and Wine's never does",
)
def test_a_cluster_that_loses_a_worker_gives_the_same_results(data, finished, tmp_path, undrawn):
    """Only the worker that is killed needs a process of its own."""
    distributed, folder = pytest.importorskip("distributed"), tmp_path / "results"
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    )
    local = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
    alone = ("--name=a", "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}")
    address = cluster.scheduler_address
    with (
        cluster,
        running("dask", "worker", address, *local, *alone) as victim,
        distributed.Client(address, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        client.wait_for_workers(2, timeout=120)
        workers = client.scheduler_info()["workers"]
        (doomed,) = (key for key, about in workers.items() if about["name"] == "a")

        def kill_at_work():
            wait_for(lambda: journalled(folder) and client.processing()[doomed], seconds=120)
            victim.kill()

        killed = pool.submit(kill_at_work)
        compare(data / "{person}_*.xdf", folder, *GRID, "--scheduler", address)
        killed.result()
    assert_identical(folder, finished)


def test_a_folder_refuses_other_settings_and_other_data(data, finished, tmp_path, undrawn):
    folder = shutil.copytree(finished, tmp_path / "results")
    with pytest.raises(RtbciError, match=r"search\.holdout was 0\.2 and is now 0\.3"):
        compare(data / "{person}_*.xdf", folder, *GRID, "--set=search.holdout=0.3")
    with pytest.raises(RtbciError, match="for P1 from other data"):
        compare(f"P1={data / 'P2_*.xdf'}", folder, *GRID)
    assert (folder / "journal.jsonl").read_bytes() == (finished / "journal.jsonl").read_bytes()

    moved = shutil.copytree(data, tmp_path / "moved")
    compare(moved / "{person}_*.xdf", folder, *GRID, "--optimizers=gwo,eo", "--jobs=1")
    assert journalled(folder) == CELLS + CELLS // 3


def test_a_worker_refuses_other_files(data):
    config = load_config("albetar2025", SETTINGS)
    problem = scoring.Problem("P1", (data / "P1_1.xdf",), "another digest", config)
    with pytest.raises(RtbciError, match="P1: The files have changed"):
        scoring.score_cells(problem, [Cell("P1", 1, "none", "knn")])


def test_names_stay_text(data, tmp_path):
    names = ['+SUM(1,"2")', "007", "Ünal [b]"]
    people = [f"{name}={path}" for name, path in zip(names, sorted(data.iterdir()), strict=False)]
    options = ["-c", "zafar2023", "--optimizers=none", "--repeats=1", "--jobs=1", "--json"]
    shown = compare(people[0], tmp_path, *people[1:], *options)
    assert [row["person"] for row in results(tmp_path)] == ['\'+SUM(1,"2")', "'007", "Ünal [b]"]
    assert json.loads(shown)["people"] == names


def test_mistakes_are_refused_and_do_not_spoil_the_folder(data, tmp_path):
    command = (f"P={data / 'P1_1.xdf'}", tmp_path, "-c", "zafar2023", "--repeats=1", "--jobs=1")
    for option, message in [
        ("--optimizers=gwo,pos", 'Did you mean "pso"'),
        ("--classifiers=svm", 'no classifier "svm"'),
        ("--classes=a=up,b=left", 'P: No marker matches "up"'),
        (f"Q={data}/P1_1.xdf", "P and Q have the same data"),
        (f"--output={data}", "holds other files"),
    ]:
        with pytest.raises(RtbciError, match=message):
            compare(*command, option)
    compare(*command, "--optimizers=none")
    assert len(results(tmp_path)) == 1
