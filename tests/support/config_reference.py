"""The keys of docs/config.md, from the schema. Run this module to write them into the page."""

import json
import re
from collections import defaultdict

from rtbci.config.descriptions import config_keys
from rtbci.config.loading import load_config
from rtbci.data import ROLES
from tests.support.manual import ROOT

PAGE = ROOT / "docs" / "config.md"
PRESETS = ("eeg", "fnirs", "hybrid")
_START = "<!-- The keys are written by: python -m tests.support.config_reference -->\n"
_END = "<!-- End of the keys -->\n"


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return f"{value:.3g}" if isinstance(value, float) else json.dumps(value)


def _linked(text):
    return re.sub(r"docs/(([\w-]+\.md)[#\w-]*)", r"[\2](\1)", text)


def _defaults(name, sections, presets):
    """The key's value under the default presets, labelled by preset or section if they differ."""
    if sections[0] in ROLES or len(sections) > 1:
        tables = {section: presets.get(section, presets["hybrid"])[section] for section in sections}
    else:
        tables = {preset: table.get(sections[0], table) for preset, table in presets.items()}
    labels = defaultdict(list)
    for label, table in tables.items():
        is_unset = table[name] in (None, (), {}) or name in ("preset", "modalities")
        labels["" if is_unset else f"`{as_toml(table[name])}`"].append(label)
    if len(labels) == 1:
        return next(iter(labels))
    return "<br>".join(f"{', '.join(own)}: {value}" for value, own in labels.items() if value)


def reference():
    presets = {name: load_config(name).model_dump() for name in PRESETS}
    sharing = defaultdict(list)
    for key in config_keys():
        sharing[key.owner, key.name, key.description].append(key.section)
    tables = defaultdict(list)
    for (owner, name, description), sections in sharing.items():
        row = f"| `{name}` | {_defaults(name, sections, presets)} | {description} |"
        tables[tuple(sections)].append((owner, row))
    lines = []
    for sections, rows in tables.items():
        title = " and ".join(f"`[{section}]`" for section in sections if section)
        about = " ".join(dict.fromkeys(owner.__doc__ for owner, _ in rows))
        lines += [f"## {title}", "", about, ""] if title else ["## Top level", ""]
        lines += ["| Key | Default | Meaning |", "|---|---|---|", *(row for _, row in rows), ""]
    return _linked("\n".join(["", *lines, ""]))


def current_page():
    before, rest = PAGE.read_text("utf-8").split(_START)
    return before + _START + reference() + _END + rest.split(_END)[1]


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
