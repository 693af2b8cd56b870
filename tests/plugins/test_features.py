import shutil
import zipfile

import pytest

from calibration import calibrate
from rtbci import RtbciError, check_feature, load_model, save_model
from rtbci.decoding.extensions import record_plugin
from rtbci.features import get_feature
from rtbci.features.registry import feature_names
from tests.plugins.sessions import rested_session
from tests.support.people import decide, eeg_model, quick_config
from tests.support.plugins import on_the_path, write_package
from tests.support.rig import make_model

OURS = 'feature "moody" of lab-tools 1.2'
MOODY = "tests.support.plugins:moody_power"
SETTINGS = ("eeg.spatial=none", "eeg.keep=4", "eeg.bands=[[8,30]]")


def moody_model(stream=""):
    model = make_model(stream)
    [spec] = model.inputs
    changes = {"name": "moody", "plugin": record_plugin("moody", spec)}
    spec = spec.model_copy(update={"features": (spec.features[0].model_copy(update=changes),)})
    return model.model_copy(update={"inputs": (spec,)})


@pytest.fixture
def saved(site, tmp_path):
    save_model(moody_model(), path := tmp_path / "model.rtbci")
    return path


def test_a_copy_of_a_built_in_feature_decides_as_that_does(site, tmp_path):
    ours, theirs = (
        calibrate([rested_session()], quick_config(*SETTINGS, f"eeg.features={name}")).model
        for name in ("log_power", "MOODY")
    )
    save_model(theirs, tmp_path / "model.rtbci")
    theirs = load_model(tmp_path / "model.rtbci")
    assert theirs.selected == [name.replace("log_power", "moody") for name in ours.selected]
    assert theirs.summary()["plugins"] == [
        {"kind": "feature", "name": "moody", "package": "lab-tools", "version": "1.2"}
    ]
    pairs = list(
        zip(decide(ours, rested_session(1)), decide(theirs, rested_session(1)), strict=True)
    )
    assert any(decision.intent for decision, _ in pairs)
    for expected, decision in pairs:
        assert decision.proba == pytest.approx(expected.proba, abs=1e-6)
        assert decision.intent == expected.intent


@pytest.mark.parametrize(
    ("mood", "complaint"),
    [
        ("raise", "raised KeyError: 'gain'"),
        ("exit", "raised SystemExit"),
        ("shape", r"gave the shape \(3, 1\), and \(3,\) was expected"),
        ("nan", "gave a value that is not finite"),
        ("none", "gave something other than real numbers"),
        ("random", "gives different values for the same window"),
        ("slow", "is too slow: .* hop of 0.05 s"),
    ],
)
def test_calibration_names_a_faulty_feature(site, set_mood, mood, complaint):
    set_mood(mood)
    with pytest.raises(RtbciError, match=f"The {OURS} {complaint}"):
        calibrate([rested_session()], quick_config(*SETTINGS, "eeg.features=moody", "hop=0.05"))


def test_a_model_gives_the_install_command_of_a_missing_plugin(site, saved):
    shutil.rmtree(site / "lab_tools.dist-info")
    write_package(site, "other")
    with pytest.raises(RtbciError, match=r'not installed.*pip install "lab-tools==1.2"$'):
        load_model(saved)


def test_a_new_version_is_judged_by_its_values(site, saved, set_mood):
    write_package(site, version="2.0", features={"moody": MOODY})
    set_mood("rounded")
    load_model(saved)
    set_mood("changed")
    with pytest.raises(RtbciError, match=r'lab-tools 2.0 no longer gives.*"lab-tools==1.2"$'):
        load_model(saved)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [('"moody"', f'"{MOODY}"', "not installed"), ("lab-tools", "lab; ls", "is damaged")],
)
def test_a_model_can_name_no_module_and_no_command(saved, tmp_path, old, new, complaint):
    edited = tmp_path / "edited.rtbci"
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old.encode(), new.encode()))
    with pytest.raises(RtbciError, match=complaint):
        load_model(edited)


def test_a_built_in_name_wins_and_says_so(site, caplog):
    write_package(site, features={"log_power": "absent:f", "tangent": "absent:f", "a b": MOODY})
    with pytest.raises(RtbciError, match="no feature 'typo'"):
        calibrate([], quick_config("eeg.features=typo"))
    assert get_feature("log_power").plugin is None
    for name in ("log_power", "tangent", "a b"):
        assert caplog.text.count(f'"{name}" of lab-tools 1.2 is ignored') == 1


def test_a_name_that_two_packages_claim_is_refused(site):
    write_package(site, "rival", features={"moody": MOODY})
    with pytest.raises(RtbciError, match="lab-tools and rival each offer"):
        get_feature("moody")


def test_a_broken_package_harms_only_those_who_ask_for_it(site):
    write_package(site, "broken", features={"bad": "absent:f"})
    assert get_feature("moody").plugin.package == "lab-tools"
    with pytest.raises(RtbciError, match=r"broken 1.2 cannot be imported.*'absent'"):
        get_feature("bad")
    with pytest.raises(RtbciError, match='Did you mean "moody"'):
        get_feature("mody")


def test_the_contract_allows_a_scratch_window_but_no_look_at_other_channels(site, set_mood):
    set_mood("spoil")
    check_feature("moody")
    set_mood("relative")
    with pytest.raises(AssertionError, match="does not depend on the others"):
        check_feature("moody")


def test_live_a_failure_is_an_invalid_decision_and_a_release(site, set_mood, rig):
    rig.amplifier()
    daemon = rig.daemon(model=moody_model(rig.name))
    faults = {"raise": "raised KeyError: 'gain'", "hang": "takes longer than the hop of 0.1 s"}
    for mood, complaint in faults.items():
        set_mood("")
        daemon.expect("command", action="start")
        set_mood(mood)
        for _ in range(3):
            daemon.expect("decision", valid=False, reason=f"feature: the {OURS} {complaint}")
        assert daemon.bodies("command")[-1]["action"] == "release"
    daemon.stop()  # The plug-in still hangs.


@pytest.mark.parametrize("content", [b"[console_scripts]\nno equals sign\n", b"\xff\xfe[\x00"])
def test_another_packages_malformed_entry_points_harm_nothing(content, tmp_path):
    write_package(tmp_path, "broken")
    (tmp_path / "broken.dist-info" / "entry_points.txt").write_bytes(content)
    write_package(tmp_path, "sound", features={"sound_power": "numpy:var"})
    with on_the_path(tmp_path):
        assert "sound_power" in feature_names()
        save_model(eeg_model(), tmp_path / "m")
        assert load_model(tmp_path / "m").classes == eeg_model().classes
