import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.channels.labels import label_key, tidy_label
from tests.support.strategies import ANY_TEXT


@pytest.mark.parametrize(
    ("raw", "tidy"),
    [
        ("Fc5.", "FC5"),
        ("C3..", "C3"),
        ("EEG C3-REF", "C3"),
        ("EEG FP1-LE", "Fp1"),
        (" fcc3H\0", "FCC3h"),
        ("S01_D2 HbO", "S1-D2 hbo"),
        ("Fp1-F7", "Fp1-F7"),
        ("EEG 001", "EEG 001"),
        ("Ref", "Ref"),
    ],
)
def test_labels_are_tidied(raw, tidy):
    assert tidy_label(raw) == tidy


def test_keys_ignore_case_and_old_names_but_keep_channels_apart():
    assert label_key("EEG T3-REF") == label_key("t7")
    assert label_key("Ch_1") == label_key("ch1")
    assert label_key("C3") != label_key("C3-C4")


@given(ANY_TEXT | st.text("EGRFC3 .-_"))
def test_tidying_twice_changes_nothing(raw):
    assert tidy_label(tidy_label(raw)) == tidy_label(raw)
