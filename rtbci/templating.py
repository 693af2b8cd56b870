"""Filling the templates of one-file pages. Users' text stays text."""

from collections.abc import Callable
from typing import Any

import jinja2

from rtbci.errors import listing


def load_template(package: str, name: str, **filters: Callable[..., Any]) -> jinja2.Template:
    """From the package's `templates` folder, or else from ours. A missing value is an error."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(p) for p in (package, "rtbci")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"listing": listing, "percent": "{:.0%}".format, **filters}
    return environment.get_template(name)
