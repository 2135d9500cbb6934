"""Makes the README the site's front page, and its list of pages the site's menu."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    # The README ends with a table of every page, so their last mentions give the order.
    mentions = re.findall(r"\]\((docs/[\w/-]+)\.md", source[0])
    pages = reversed(dict.fromkeys(reversed(mentions)))
    entries = "\n".join([*pages, "CONTRIBUTING"])
    source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
