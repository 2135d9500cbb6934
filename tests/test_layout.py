"""A folder is used only through its `__init__.py`. import-linter holds the layers, from pyproject.toml."""

import ast
import functools
import importlib.util
import re
from collections import defaultdict

import pytest

from tests import ROOT

PACKAGES = "upmdp_gym", "certify", "agents", "upmdp_cli"
FOLDERS = [path.parent for package in PACKAGES for path in sorted((ROOT / package).glob("*/**/__init__.py"))]


_MODEL = {"_dynamics", "_objective"}
# The only places that use the private attributes of another folder's objects.
EXCEPTIONS = {
    # They run at every step, where a call would cost time.
    "upmdp_gym/_envs/copies.py": _MODEL,
    "upmdp_gym/_envs/env.py": _MODEL,
    "upmdp_gym/_envs/skip_forced.py": {"_dynamics"},
    # They construct models, and subclass `UPMDP`.
    "upmdp_gym/_loaders/tables.py": {"_caveats", "_horizon", "_numbered_outside"},
    "upmdp_gym/_loaders/toy_text.py": {"_numbered_outside", "_time_limit"},
    # They lie in a layer beneath the class, so they cannot import from its folder.
    "upmdp_gym/_logs/logs.py": _MODEL,
    "upmdp_gym/_logs/reading.py": {"_dynamics"},
    "upmdp_gym/_logs/rows.py": _MODEL,
    "certify/_actors/choosing.py": {"_playing"},
    "certify/_display.py": {"_card", "_sentence"},
}


@functools.cache
def sources():
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def dotted(path):
    return ".".join(path.relative_to(ROOT).parts)


def imports():
    """Each importing file's package, and the module that it imports from."""
    for path, tree in sources().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                name = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), dotted(path.parent)
                )
                yield dotted(path.parent), name
            elif isinstance(node, ast.Import):
                yield from ((dotted(path.parent), alias.name) for alias in node.names)


def test_no_import_reaches_behind_a_folders_face():
    found = list(imports())
    assert ("agents", "certify._policies") in found
    assert [
        (importer, module)
        for folder in map(dotted, FOLDERS)
        for importer, module in found
        if module.startswith(f"{folder}.") and not f"{importer}.".startswith(f"{folder}.")
    ] == []


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def members(kind):
    """The methods and fields that a class defines, and the attributes that it sets on itself."""
    for statement in kind.body:
        if isinstance(statement, ast.FunctionDef):
            yield statement.name
        elif isinstance(statement, ast.AnnAssign):
            yield ast.unparse(statement.target)
        elif isinstance(statement, ast.Assign):
            yield from map(ast.unparse, statement.targets)
    for node in ast.walk(kind):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def owners():
    """The folders whose classes define each name.

    Types are not known, so a name belongs to every public class that has it, or else to every other class.
    """
    listing = (ROOT / "tests" / "public_interface.txt").read_text(encoding="utf-8")
    public_classes = set(re.findall(r"^\w+\.([A-Z]\w*)", listing, flags=re.MULTILINE))
    public, private = defaultdict(set), defaultdict(set)
    for path, tree in sources().items():
        for kind in (node for node in tree.body if isinstance(node, ast.ClassDef)):
            for name in members(kind):
                (public if kind.name in public_classes else private)[name].add(path.parent)
    return dict(private | public)


def private_names(tree):
    """Those of other objects that it reads or writes, also as keywords of a constructor or of `replace`."""
    for node in ast.walk(tree):
        name = node.attr if isinstance(node, ast.Attribute) else getattr(node, "arg", None)
        if not re.fullmatch(r"_[^_].*", name or ""):
            continue
        if isinstance(node, ast.keyword) or (isinstance(node, ast.Attribute) and not is_own(node)):
            yield name


def test_private_attributes_stay_in_the_folder_that_defines_them():
    folders, found = owners(), defaultdict(set)
    for path, tree in sources().items():
        for name in private_names(tree):
            if name in folders and path.parent not in folders[name]:  # any other is a library's
                found[path.relative_to(ROOT).as_posix()].add(name)
    assert found == EXCEPTIONS


@pytest.mark.parametrize("folder", FOLDERS, ids=dotted)
def test_every_folder_says_its_job_and_is_on_the_architecture_page(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8")))
    assert f"{folder.name}/`" in (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
