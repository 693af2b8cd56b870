import pytest

from rtbci import load_config
from rtbci.cues.stated_settings import with_stated_settings
from rtbci.data import Marker, MarkerStream, Recording
from tests.support.visits import CUES


def run(*texts):
    return Recording("", (), (MarkerStream(CUES, tuple(Marker(0, text) for text in texts)),))


CUED = run("protocol/commands.mode=cued", "protocol/window=4.8")


@pytest.mark.parametrize(
    ("runs", "settings", "expected"),
    [
        ([CUED, run("left")], ["commands.dwell=2"], ("cued", 4.8, 2)),
        ([CUED], ["commands.mode=free", "window=3"], ("free", 3, 0.5)),
        ([CUED, run("protocol/commands.mode=free")], [], ("free", 4.8, 0.5)),
        ([run("protocol/commands.dwell=9", "protocol/commands.mode=x")], [], ("free", 10, 0.5)),
    ],
    ids=["stated", "the user outranks it", "the runs differ", "nothing else can be stated"],
)
def test_a_statement_is_only_a_default(runs, settings, expected):
    config = with_stated_settings(load_config(None, settings), runs)
    assert (config.commands.mode, config.window, config.commands.dwell) == expected
