"""The package's metadata agrees with its source. `.ci/wheel` checks the built wheel."""

import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT = SETTINGS["project"]
PACKAGES = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]

# Imports that come with a requirement of another name.
BROUGHT_BY = {
    "PIL": "matplotlib",
    "cloudpickle": "gymnasium",
    "distributed": "dask",
    "llvmlite": "numba",
    "markupsafe": "jinja2",
    "mpl_toolkits": "matplotlib",
    "sklearn": "scikit_learn",
    "torch": "stable_baselines3",
}


def imported():
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0].replace("-", "_") for requirement in requirements}


def test_what_is_imported_is_required_and_what_is_required_is_imported():
    used = {BROUGHT_BY.get(name, name) for name in imported()} - {*sys.stdlib_module_names, *PACKAGES}
    extras = PROJECT["optional-dependencies"]
    assert used - names(extras["rl"] + extras["cluster"] + extras["minari"] + extras["trees"]) == names(
        PROJECT["dependencies"]
    )


def test_the_citation_is_of_this_version():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert {f"version: {PROJECT['version']}", f"license: {PROJECT['license']}"} <= set(lines)
