"""What a program or a stored file can see of rtbci, through its public interface alone.

The fixtures were written by these same functions, running the release that their folder names.
"""

import inspect
import json
import re
import urllib.request
from importlib import import_module
from pathlib import Path
from urllib.error import HTTPError

import typer

from rtbci.cli.app import build_app
from rtbci.wire.addresses import free_address
from tests.support.programs import Program, printed
from tests.support.rig import make_model, watching_replays

RELEASE = Path(__file__).parents[1] / "fixtures" / "ca57128"
RELEASES = RELEASE, RELEASE.with_name("d5d7540")
FORMAT_2 = RELEASE.with_name("model-v2"), RELEASE.with_name("model-v2-levelled"), RELEASES[1]
"""Models with a detector, stand-ins and neurofeedback, and what they made of the same recording."""
FORMAT_3 = RELEASE.with_name("model-v3")
"""A model of one class with an fNIRS detector, and one with a network."""
HYBRIDS = RELEASE.with_name("986d267"), RELEASE.with_name("model-v4")
"""One of format 3 with one detector, and one of format 4 that goes on with a half alone."""
RECORDING = RELEASE / "simulated.xdfz"


def commands():
    """Each command's flags, with whether they take a value; its arguments; what it requires."""
    program = typer.main.get_command(build_app())
    return {
        name: {
            "flags": {
                flag: not parameter.is_flag
                for parameter in command.params
                if parameter.param_type_name == "option"
                for flag in (*parameter.opts, *parameter.secondary_opts)
            },
            "arguments": sum(p.param_type_name == "argument" for p in command.params),
            "required": [p.opts[0] for p in command.params if p.required],
        }
        for name, command in program.commands.items()
    }


def interface(path):
    """The parameters of a dotted name and, for a class, those of each public member."""
    module, _, name = path.rpartition(".")
    thing = getattr(import_module(module), name)
    members = {"": thing}
    if isinstance(thing, type):
        ours = [base for base in thing.__mro__ if base.__module__.startswith(("rtbci", "calib"))]
        names = {n for base in ours for n in (*vars(base), *inspect.get_annotations(base))}
        members |= {n: getattr(thing, n, None) for n in sorted(names) if not n.startswith("_")}
    return {name: _parameters(member) for name, member in members.items()}


def _parameters(member):
    try:
        parameters = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, p.default is p.empty] for p in parameters]


def key_paths(value, prefix=""):
    """Every key of nested JSON, dotted. Tables keyed by channel or feature count as values."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict) or prefix.endswith(("frequency.", "dropped_channels.")):
        return set()
    inner = (key_paths(item, f"{prefix}{key}.") for key, item in value.items())
    return {f"{prefix}{key}" for key in value}.union(*inner)


def json_keys(folder):
    """The keys that each command prints with --json."""
    model, other = RELEASE / "hybrid.rtbci", folder / "other.xdf"
    printed("simulate", other, "--person=1", "--trials=12", "--task=4", "--rest=3", "--channels=8")
    small = ["-c", RELEASE / "config.toml"]
    folders = RELEASE.with_name("participant-v1")
    runs = {
        "calibrate": ["calibrate", RECORDING, *small, "-o", folder / "m.rtbci"],
        "replay": ["replay", RECORDING, "-m", model],
        "inspect recording": ["inspect", RECORDING],
        "inspect model": ["inspect", model],
        "explain": ["explain", RECORDING, "-m", model],
        "explain trial": ["explain", RECORDING, "-m", model, "--trial=2"],
        "inspect neurofeedback": ["inspect", FORMAT_2[0] / "smr.rtbci"],
        "replay neurofeedback": ["replay", RECORDING, "-m", FORMAT_2[0] / "smr.rtbci"],
        "replay detector": ["replay", RECORDING, "-m", FORMAT_2[1] / "eeg.rtbci"],
        "progress": ["progress", folders / "movement"],
        "progress neurofeedback": ["progress", folders / "neurofeedback"],
        "compare": [
            *("compare", RECORDING, other, *small, "--optimizers=gwo", "--repeats=1", "--jobs=1"),
            *("--set=modalities=eeg", "-o", folder / "compared"),
        ],
    }
    return {
        name: sorted(key_paths(json.loads(printed(*arguments, "--json"))))
        for name, arguments in runs.items()
    }


def published(model):
    """The messages of a replay of the recording, by topic."""
    with watching_replays() as watcher:
        printed("replay", RECORDING, "-m", model, "--publish", watcher.address)
        watcher.expect("status", state="stopped")
    return {topic: watcher.bodies(topic) for topic in {seen.topic for seen in watcher.seen}}


def live_keys(rig):
    """The keys of a live daemon's messages, of its replies, and of its log's events."""
    rig.amplifier()
    daemon = rig.daemon("--log-format=json")
    daemon.expect("command", action="hold")
    arguments = {"threshold": {"value": 0.7}, "swap": {"path": str(rig.save(make_model(rig.name)))}}
    seen = {
        name: daemon.request(name, **arguments.get(name, {}))
        for name in ("status", "signals", "disarm", "threshold", "swap", "arm")
    }
    daemon.stop()
    seen |= {f"topic {topic}": daemon.bodies(topic) for topic in ("decision", "command", "status")}
    events = [json.loads(line) for line in daemon.log.splitlines() if line.startswith("{")]
    for name in ("started", "connected", "state", "command", "disarmed", "threshold", "swap"):
        seen[f"log {name}"] = [event for event in events if event.get("event") == name]
    return {name: sorted(key_paths(value)) for name, value in seen.items()}


def routes(rig):
    """The paths that each command's server has. A missing one answers 404."""
    words = {
        "console": ["console", free_address()],
        "record": ["record", rig.folder / "new.xdf"],
        "session": ["session", rig.folder / "person"],
    }
    programs = {name: Program(*given, "--no-browser") for name, given in words.items()}
    for program in programs.values():
        rig.callback(program.kill)
    paths = ("/", "/cues", "/feedback", "/socket")
    return {
        name: [p for p in paths if _has_route(program.url, p)] for name, program in programs.items()
    }


def _has_route(url, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        direct.open(re.sub(r"/(?=\?token)", path, url)).close()
    except HTTPError as refusal:
        with refusal:
            return path == "/socket" and refusal.code == 400  # it wants a WebSocket
    return True


def behaviour(messages):
    """Decisions and commands, less what depends on the wall clock."""
    first = next(iter(messages["decision"][0]["proba"]))
    readings = [[f["value"], f["z"], f["reward"]] for f in messages.get("feedback", ())]
    return ({"feedback": readings} if readings else {}) | {
        "decisions": [
            [
                d["sample"],
                d["label"],
                d.get("reason"),
                *(d[key][first] for key in ("proba", "smoothed")),
            ]
            for d in messages["decision"]
        ],
        "commands": [
            [c["action"], c["label"], c["index"], c.get("reason"), c["t"], c["confidence"]]
            for c in messages.get("command", ())
            if c["action"] != "hold"
        ],
    }
