import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rtbci import check_feature
from rtbci.errors import RtbciError
from rtbci.features import FEATURE_NAMES, get_feature

every_feature = pytest.mark.parametrize("name", FEATURE_NAMES)


@every_feature
def test_it_keeps_the_contract(name):
    check_feature(name)
    assert get_feature(name).compute(np.empty((0, 301)), 100.0).shape == (0,)


@every_feature
@given(data=st.data())
def test_finite_input_gives_finite_output_down_to_the_shortest_window(name, data):
    feature = get_feature(name)
    shape = (2, feature.min_samples + data.draw(st.integers(0, 9)))
    window = data.draw(arrays(float, shape, elements=st.floats(-1.7e308, 1.7e308)))
    assert np.isfinite(feature.compute(window, 100.0)).all()


@every_feature
@pytest.mark.parametrize("level", [0.0, 0.1, -1234.567])
def test_a_flat_channel_gives_zero_where_the_formula_is_undefined(name, level):
    defined = {"mean": level, "peak": level, "log_power": np.log(max(level**2, 1e-30))}
    value = get_feature(name).compute(np.full((1, 203), level), 100.0)[0]
    assert value == pytest.approx(defined.get(name, 0), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("name", "parameters", "remedy"),
    [
        ("Higuchy", None, 'Did you mean "higuchi"'),
        ("higuchi", {"k_max": 5}, 'Did you mean "kmax"'),
        ("mean", {"order": 2}, "takes none"),
        ("higuchi", {"kmax": 1}, "nearest valid value is 2"),
        ("higuchi", {"kmax": 7.2}, "nearest valid value is 7"),
        ("higuchi", {"kmax": 10**400}, "nearest valid value is 256"),
        ("sample_entropy", {"tolerance": np.inf}, "nearest valid value is 10"),
        ("sample_entropy", {"tolerance": np.nan}, "default is 0.2"),
        ("sample_entropy", {"order": "2"}, "default is 2"),
        ("sample_entropy", {"order": True}, "default is 2"),
    ],
)
def test_mistakes_are_refused_with_the_remedy(name, parameters, remedy):
    with pytest.raises(RtbciError, match=remedy):
        get_feature(name, parameters)


def test_parameters_set_the_shortest_window_and_survive_a_trip_to_a_worker():
    feature = pickle.loads(pickle.dumps(get_feature("higuchi", {"kmax": 4.0})))
    assert feature.min_samples == 8
    assert feature.compute(np.arange(8.0)[None], 1.0) == pytest.approx([1])


def test_families_load_only_when_asked_for():
    code = "import sys, rtbci.features; sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
