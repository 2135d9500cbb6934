"""Gives a page to each text file that the manual links to, such as an example.

Sphinx would offer a download.
"""

import posixpath
from collections.abc import Iterator
from pathlib import Path

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx


def text_of(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        return None


def page_of(file: str) -> str:
    return f"files/{file}"


def redirect_links(app: Sphinx, tree: nodes.document) -> None:
    page = app.env.docname
    linked = app.env.metadata[page]["linked_files"] = []
    for link in list(tree.findall(addnodes.download_reference)):
        file = posixpath.normpath(posixpath.join(posixpath.dirname(page), link["reftarget"]))
        if text_of(app.srcdir / file) is not None:
            linked.append(file)
            address = app.builder.get_relative_uri(page, page_of(file))
            link.replace_self(nodes.reference("", "", *link.children, refuri=address, internal=True))


def file_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for file in sorted({file for about in app.env.metadata.values() for file in about["linked_files"]}):
        lexer = find_lexer_class_for_filename(file)
        language = lexer.aliases[0] if lexer else "text"
        code = app.builder.highlighter.highlight_block(text_of(app.srcdir / file), language)
        yield page_of(file), {"title": file, "body": f"<h1>{file}</h1>{code}"}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", redirect_links, priority=400)  # before Sphinx collects the downloads
    app.connect("html-collect-pages", file_pages)
