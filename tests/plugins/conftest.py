import pytest

from tests.support.plugins import MOOD, on_the_path, write_package


@pytest.fixture
def site(tmp_path):
    """A folder of installed packages, in which lab-tools 1.2 offers "moody" twice."""
    (folder := tmp_path / "site").mkdir()
    with on_the_path(folder):
        write_package(
            folder,
            features={"Moody": "tests.support.plugins:moody_power"},
            outputs={"moody": "tests.support.plugins:MoodyOutput"},
        )
        yield folder


@pytest.fixture
def set_mood(tmp_path, monkeypatch):
    path, draft = tmp_path / "mood", tmp_path / "mood.new"
    monkeypatch.setenv(MOOD, str(path))

    def set_mood(mood):
        draft.write_text(mood)
        draft.replace(path)

    yield set_mood
    set_mood("")
