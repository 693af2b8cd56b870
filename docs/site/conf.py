"""Sphinx's settings for `python dev.py docs`. The README is the first page, and gives the menu."""

import re
import shutil
from importlib import metadata
from pathlib import Path

project = "rtbci"
release = metadata.version("rtbci")
copyright = "the rtbci developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/site/*.rst"]
myst_heading_anchors = 4
default_role = "literal"
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
suppress_warnings = ["misc.highlighting_failure"]

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "rtbci"
html_copy_source = False

_LINK = re.compile(r"\]\(((?:docs/)?[\w-]+)\.md")


def _add_menu(app, name, source):
    """A section of the menu for the tasks, and one for each row of the README's last table."""
    if name != root_doc:
        return
    tasks, _, reference = source[0].partition("## Reference")
    rows = (row.split("|")[1:3] for row in reference.splitlines() if row.startswith("|"))
    menu, seen = "", set()
    for caption, text in (("Tasks", tasks), *rows, ("More", reference)):
        pages = [page for page in dict.fromkeys(_LINK.findall(text)) if page not in seen]
        seen.update(pages)
        if "docs/python" in pages:
            pages.insert(pages.index("docs/python") + 1, "docs/site/reference")
        if pages:
            entries = "\n".join(pages)
            menu += f"\n```{{toctree}}\n:hidden:\n:caption: {caption.strip()}\n{entries}\n```\n"
    source[0] += menu


def _unlink_folders(app, name, source):
    """The repository can show a folder of the code, and the site cannot."""
    page = Path(app.srcdir, name).parent

    def shown(link):
        folder = (page / link[2]).resolve()
        if not folder.is_dir():
            return link[0]
        path = folder.relative_to(app.srcdir).as_posix()
        return link[1] if path in link[1] else f"{link[1]} (`{path}`)"

    source[0] = re.sub(r"\[([^]]+)\]\(([\w./-]+)\)", shown, source[0])


def _add_index(app, failure):
    if not failure:
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _add_menu)
    app.connect("source-read", _unlink_folders)
    app.connect("build-finished", _add_index)
