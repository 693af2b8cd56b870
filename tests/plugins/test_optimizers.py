import sys
from types import SimpleNamespace

import numpy as np
import pytest

from calibration import Optimizer, WrapperSelector, check_optimizer
from calibration.comparison.plan import parse_optimizers
from calibration.optimizers import make_optimizer
from calibration.optimizers.contract import trace
from rtbci import RtbciError, load_config
from tests.support.plugins import write_package


class Guessing(Optimizer):
    flaw: str = ""

    def steps(self, run):
        counts = {"early": 3, "endless": 10**9, "never": 0}
        for _ in range(counts.get(self.flaw, run.iterations)):
            x = run.per_coordinate()
            others = {
                "flat": x[0],
                "nan": x * np.nan,
                "outside": 2 * x,
                "unseeded": np.random.default_rng().random(x.shape),
            }
            if self.flaw == "raise":
                raise ZeroDivisionError("no swarm")
            if self.flaw != "idle":
                run.evaluate(others.get(self.flaw, x))
            yield


class Demanding(Guessing):
    depth: int


@pytest.fixture(autouse=True)
def installed(site, monkeypatch):
    module = SimpleNamespace(guess=Guessing, gwo=Guessing, plain=dict, empty=Optimizer)
    module.demanding = Demanding
    monkeypatch.setitem(sys.modules, "lab", module)
    write_package(site, optimizers={name: f"lab:{name}" for name in vars(module)})


def test_it_is_offered_wherever_a_built_in_one_is(caplog):
    assert load_config(None, ["search.optimizer=GUESS"]).search.optimizer == "guess"
    assert parse_optimizers("gwo,guess") == ["none", "gwo", "guess"]
    assert "guess" in parse_optimizers("all")
    with pytest.raises(RtbciError, match='Did you mean "guess"'):
        load_config(None, ["search.optimizer=gues"])

    y = np.arange(60) % 2
    X = np.random.default_rng(0).normal(size=(60, 6)) + 9 * np.outer(y, np.arange(6) == 4)
    selector = WrapperSelector(optimizer="guess", iterations=30, random_state=0).fit(X, y)
    assert selector.get_support()[4]
    assert selector.get_support().sum() <= 2

    assert type(make_optimizer("gwo", {})).__name__ == "GreyWolf"
    assert caplog.text.count('optimizer "gwo" of lab-tools 1.2 is ignored') == 1


@pytest.mark.parametrize(
    ("flaw", "complaint"),
    [
        ("raise", "raised ZeroDivisionError: no swarm"),
        ("flat", r"evaluated positions of the shape \(24,\), and \(members, 24\) was expected"),
        ("nan", "evaluated a position that is not finite"),
        ("endless", "yields more often"),
        ("idle", "has no best position"),
        ("never", "has no best position"),
    ],
)
def test_a_mistake_is_reported_under_its_name(flaw, complaint):
    with pytest.raises(RtbciError, match=f'The optimizer "guess" of lab-tools 1.2 {complaint}'):
        trace(make_optimizer("guess", {"flaw": flaw}))


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("plain", "not a subclass of calibration.Optimizer"),
        ("empty", "lacks the method steps"),
        ("demanding", "search.parameters.depth. Field required"),
    ],
)
def test_what_cannot_be_made_is_refused(name, complaint):
    with pytest.raises(RtbciError, match=complaint):
        make_optimizer(name, {})


def test_it_is_not_blamed_for_an_error_of_the_cost():
    with pytest.raises(IndexError):
        trace(make_optimizer("guess", {}), lambda x: x[99])


def test_one_that_stops_early_keeps_its_best_to_the_end():
    run, history, positions = trace(make_optimizer("guess", {"flaw": "early"}))
    assert len(positions) == 30
    assert history[2:].tolist() == [run.best_cost] * 28


@pytest.mark.parametrize(
    ("flaw", "rule"), [("outside", "between 0 and 1"), ("unseeded", "run.rng")]
)
def test_the_contract_finds_what_a_search_would_not(flaw, rule):
    check_optimizer("guess")
    with pytest.raises(AssertionError, match=rule):
        check_optimizer("guess", {"flaw": flaw})
