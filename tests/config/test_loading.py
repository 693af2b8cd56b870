import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from rtbci import RtbciError, load_config
from rtbci.config.loading import parse_classes, preset_names, with_default_preset
from rtbci.config.schema import Config
from rtbci.config.toml_file import toml_pairs

ROOT = Path(__file__).parents[2]
TEXT = '# Größe\nwindow = 4\n[classes]\n"Übung" = 1\n[eeg]\nreference = "none"\nunit = "µV"\n'


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_loads_and_names_its_modalities(name):
    config = load_config(name.upper())
    assert config.preset == name
    assert config.modalities


def test_settings_beat_the_file_which_beats_the_preset(tmp_path):
    (tmp_path / "c.toml").write_text("window = 4\nhop = 1\n[eeg]\nchannel_map = 'map.csv'\n")
    config = with_default_preset(load_config(tmp_path / "c.toml", ["hop=2"]), ["eeg"])
    assert (config.preset, config.window, config.hop) == ("eeg", 4, 2)
    assert config.eeg.spatial == "tangent"
    assert config.eeg.channel_map == str(tmp_path / "map.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(TEXT, encoding="utf-8")
    typed = TEXT.replace("[eeg]", "[EEG]").replace("none", "None").replace("\n", "\r\n")
    (tmp_path / "typed.toml").write_bytes(typed.encode(encoding))
    assert load_config(tmp_path / "typed.toml") == load_config(tmp_path / "clean.toml")
    assert load_config(tmp_path / "typed.toml").classes == {"Übung": ("1",)}


@pytest.mark.parametrize(
    "content",
    [
        f"```toml\n{TEXT}```\n".encode(),
        b"# caf\xe9\n" + TEXT.encode(),
        "# Настройки\n".encode("cp1251") + TEXT.encode(),
        TEXT.replace("none", "\uff4e\uff4f\uff4e\uff45.").encode(),
        f"# {'1.' * 200} {'x' * 200}\n{TEXT}".encode(),
    ],
    ids=["fence", "stray byte", "other code page", "full width", "long comment"],
)
def test_pasted_text_reads_like_clean_text(tmp_path, content):
    (tmp_path / "clean.toml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "pasted.toml").write_bytes(content)
    assert load_config(tmp_path / "pasted.toml") == load_config(tmp_path / "clean.toml")


def test_a_value_in_an_unknown_code_page_is_refused(tmp_path):
    (tmp_path / "c.toml").write_bytes('[classes]\nleft = "лево"'.encode("cp1251"))
    with pytest.raises(RtbciError, match=r"Line 2 .* Save the file as UTF-8"):
        load_config(tmp_path / "c.toml")


def test_the_limits_on_words_and_keys_spare_text():
    path = "a.b." * 20 + "c" * 200
    for value in (path, f'"{path}"', f"'{path}'"):
        assert load_config(None, [f"eeg.channel_map={value}"]).eeg.channel_map == path
    for setting in ("seed=" + "9" * 5000, "a." * 20_000 + "a=1", f"eeg={{{'a.' * 20_000}a=1}}"):
        with pytest.raises(RtbciError, match="past the limits"):
            load_config(None, [setting])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("windw=3", 'no config key "windw". Did you mean "window"?'),
        ("search.optimiser=gwo", 'Did you mean "optimizer"?'),
        ("optimizer=gwo", 'Did you mean "search.optimizer"?'),
        ("search.optimizer=gwoo", "search.optimizer cannot be 'gwoo'. Did you mean \"gwo\"?"),
        ("classifier=knn", "with keys such as classifier.name"),
        ("window=500", "less than or equal to 120"),
        ("window=nan", "window cannot be 'nan'"),
        ("eeg.bands=[[30, 8]]", "low below high"),
        ("preset=eegg", 'Did you mean "eeg"?'),
        ("window", "KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(setting, message):
    with pytest.raises(RtbciError, match=re.escape(message)):
        load_config(None, [setting])


def test_an_oversized_or_broken_file_is_refused(tmp_path):
    (tmp_path / "big.toml").write_text("#" * (2 << 20))
    (tmp_path / "broken.toml").write_text("hop = 1\nwindow = 3,5\n")
    with pytest.raises(RtbciError, match="over 1 MiB"):
        load_config(tmp_path / "big.toml")
    with pytest.raises(RtbciError, match="line 2"):
        load_config(tmp_path / "broken.toml")


def test_classes_keep_commas_inside_markers():
    assert parse_classes("a=switch,3,1,*, b = 2,a=x") == {"a": ["switch,3,1,*", "x"], "b": ["2"]}
    with pytest.raises(RtbciError, match="NAME=MARKER"):
        parse_classes("T1,T2")


def test_config_version_1_still_loads():
    config = load_config(ROOT / "tests" / "fixtures" / "config-v1.toml")
    assert (config.preset, config.eeg.keep, config.fnirs.ppf) == ("hybrid", 4, (6.0, 5.0))


def test_every_key_is_documented():
    documented = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    for name, field in Config.model_fields.items():
        is_section = isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
        for key in field.annotation.model_fields if is_section else [name]:
            assert re.search(rf"`(\w+\.)?{key}`", documented), f"{name}.{key}"


WORDS = st.text("\"\\\n\x7f\x1b[]#=.é\u2028😀 a'")
VALUES = st.recursive(
    WORDS | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner),
    max_leaves=5,
)


@given(st.dictionaries(WORDS, VALUES, max_size=3))
def test_written_toml_reads_back_with_one_line_for_each_key(table):
    text = "\n".join(toml_pairs(table))
    assert tomllib.loads(text) == table and len(text.splitlines()) == len(table)
