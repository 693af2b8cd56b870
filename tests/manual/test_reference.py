"""The manual's reference agrees with the code, and its links lead somewhere."""

import re
from typing import Literal, get_args, get_origin

import pytest

from rtbci.config.descriptions import config_keys
from tests.support.config_reference import PAGE, current_page
from tests.support.manual import ROOT, pages


def test_the_config_page_is_up_to_date():
    assert PAGE.read_text("utf-8") == current_page(), "python -m tests.support.config_reference"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in choices(part)]


def test_every_key_is_described_with_its_choices():
    for key in config_keys():
        assert re.fullmatch(r"\S.+\.", key.description), key
        if (key.section, key.name) != ("search", "classifier"):  # It refers to classifier.name.
            offered = choices(key.owner.model_fields[key.name].annotation)
            assert all(str(choice) in key.description for choice in offered), key


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """GitHub's names for the headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", pages(), ids=lambda page: page.name)
def test_no_link_is_dead(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme, *others = pages()
    assert set(others) <= {target for target, _ in links(readme)}


def test_the_pages_that_the_code_names_exist():
    folders = ("rtbci", "calibration", "configs", "examples", "benchmarks")
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*")):
        if path.suffix in (".py", ".toml", ".html", ".js"):
            for name, anchor in re.findall(r"(docs/[\w-]+\.md)#?([\w-]*)", path.read_text("utf-8")):
                assert (ROOT / name).exists(), f"{path}: {name}"
                assert not anchor or anchor in anchors(ROOT / name), f"{path}: {name}#{anchor}"
