import os

from rtbci.session.next_command import earlier_runs


def test_earlier_runs_are_those_of_this_name_and_sitting(tmp_path):
    names = "a-run1", "a-run2", "a-run3", "a-run10", "a-run11", "b-run2", "p01", "p02"
    paths = {name: tmp_path / f"{name}.xdf" for name in names}
    for path in [*paths.values(), tmp_path / "a-run2.rtbci"]:
        path.touch()
    os.utime(paths["a-run1"], (0, 0))
    assert earlier_runs(paths["a-run10"]) == [paths["a-run2"], paths["a-run3"]]
    assert earlier_runs(paths["p02"]) == []
