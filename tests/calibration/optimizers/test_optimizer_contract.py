import numpy as np
import pytest

from calibration.optimizers import OPTIMIZERS, make_optimizer
from calibration.optimizers.contract import check_optimizer, trace
from rtbci.config.search import BUILT_IN_OPTIMIZERS
from rtbci.errors import RtbciError


def positions(name, **parameters):
    return trace(make_optimizer(name, parameters)).positions


def test_the_config_offers_exactly_the_registered_optimizers():
    assert {*OPTIMIZERS, "none"} == set(BUILT_IN_OPTIMIZERS)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_it_keeps_the_contract(name):
    check_optimizer(name)


def test_a_wrong_parameter_is_named_with_the_nearest():
    with pytest.raises(RtbciError, match=r'no parameter "alfa".*Did you mean "alpha"'):
        make_optimizer("fa", {"alfa": 1})


@pytest.mark.parametrize("value", [2, float("nan"), "often"])
def test_an_impossible_value_is_refused(value):
    with pytest.raises(RtbciError, match=r"search\.parameters\.pa cannot be"):
        make_optimizer("cso", {"pa": value})


def test_skipping_strays_as_the_authors_code_does_evaluates_fewer_sharks():
    assert len(positions("wso", strays="skip")) < len(positions("wso"))


def test_the_guide_of_the_school_matters():
    first, best = (positions("wso", schooling=1, guide=g) for g in ("first", "best"))
    assert not np.array_equal(first, best)
