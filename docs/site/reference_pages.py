"""Writes the reference: a page for each name in a package's `__all__`."""

import dataclasses
import inspect
import re
import shutil
from collections.abc import Callable, Iterator
from types import ModuleType

import click
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import agents
import certify
import upmdp_cli
import upmdp_gym

PACKAGES = upmdp_gym, certify, agents, upmdp_cli
FOLDER = "docs/reference/generated"


def exports(module: ModuleType) -> dict[str, object]:
    return {f"{module.__name__}.{name}": getattr(module, name) for name in sorted(module.__all__)}


def public_names(module: ModuleType) -> Iterator[str]:
    for name, thing in exports(module).items():
        yield name
        if inspect.ismodule(thing):
            yield from public_names(thing)


def members(kind: type) -> list[str]:
    """The public methods and properties, with those inherited from our classes but not from Gymnasium's."""
    packages = {package.__name__ for package in PACKAGES}
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in packages]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return sorted(name for name in names if hasattr(getattr(kind, name), "__get__"))


def directive(name: str, argument: str = "", *, options: tuple[str, ...] = (), body: str = "") -> str:
    lines = [*options, "", *body.splitlines()]
    return f".. {name}:: {argument}\n" + "".join(f"   {line}\n" for line in lines) + "\n"


def heading(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def page_of(name: str, thing: object) -> str:
    # Some file systems would take `certify.Plan` and `certify.plan` for one file.
    return f"{name}-class" if inspect.isclass(thing) else name


def module_page(module: ModuleType) -> str:
    text = heading(module.__name__) + directive("automodule", module.__name__)
    menu = []
    for title, belongs in (
        ("Functions", lambda thing: callable(thing) and not inspect.isclass(thing)),
        ("Classes", inspect.isclass),
        ("Modules", inspect.ismodule),
    ):
        group = {name: thing for name, thing in exports(module).items() if belongs(thing)}
        if group:
            names = [name.rpartition(".")[2] for name in group]
            text += heading(title, "-")
            text += directive("autosummary", options=(":signatures: none",), body="\n".join(names))
            menu += [f"{short} <{page_of(*item)}>" for short, item in zip(names, group.items(), strict=True)]
    return text + directive("toctree", options=(":hidden:",), body="\n".join(menu))


def object_page(name: str, thing: object) -> str:
    module, _, short = name.rpartition(".")
    text = heading(name) + directive("currentmodule", module)
    if isinstance(thing, click.Command):
        return text + directive("function", f"{short}()", body="Runs :doc:`the command <../commands>`.")
    if not inspect.isclass(thing):
        return text + directive("autofunction", short + public_signature(thing))
    if issubclass(thing, Exception):
        return text + directive("autoexception", short)
    entries = [
        directive("automethod" if callable(getattr(thing, member)) else "autoproperty", member)
        for member in members(thing)
    ]
    return text + directive("autoclass", short + public_signature(thing), body="".join(entries))


def pages(module: ModuleType) -> Iterator[tuple[str, str]]:
    yield module.__name__, module_page(module)
    for name, thing in exports(module).items():
        if inspect.ismodule(thing):
            yield from pages(thing)
        else:
            yield page_of(name, thing), object_page(name, thing)


def write_pages(app: Sphinx) -> None:
    folder = app.srcdir / FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for package in PACKAGES:
        for page, text in pages(package):
            (folder / f"{page}.rst").write_text(text, encoding="utf-8")


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "docs/reference/index":
        entries = "".join(f"generated/{package.__name__}\n" for package in PACKAGES)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}commands\n```\n"


def public_signature(thing: Callable[..., object]) -> str:
    """The arguments that users may give, without types: the docstring has those in words."""
    if dataclasses.is_dataclass(thing) and not issubclass(thing, certify.Policy):
        return "()"  # users only receive these
    public = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(thing).parameters.items()
        if not name.startswith("_")
    ]
    return str(inspect.Signature(public))


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Makes each public name that stands in backticks, such as `certify.play`, a link to its page."""
    names = {name for package in PACKAGES for name in (package.__name__, *public_names(package))}
    for code in list(tree.findall(nodes.literal)):
        name = re.sub(r"\(.*\)$", "", code.astext())
        if name in names and isinstance(code.parent, nodes.paragraph):
            link = addnodes.pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=name)
            code.parent.replace(code, link)


def use_dashes(app: Sphinx, tree: nodes.document) -> None:
    """Between an argument and its meaning, Sphinx writes two hyphens."""
    for text in list(tree.findall(nodes.Text)):
        if text.astext() == " -- ":
            text.parent.replace(text, nodes.Text(" – "))


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_menu)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", use_dashes)
