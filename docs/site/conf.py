"""Sphinx's settings.

The source folder is the project's, so that a link is the same in a file and in the site.
"""

import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

_project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
project, release, author = _project["name"], _project["version"], _project["authors"][0]["name"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "command_page",
    "front_page",
    "linked_files",
    "reference_pages",
]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build"]
default_role = "code"
smartquotes = False  # it would turn an option's two hyphens into a dash
myst_enable_extensions = ["deflist"]  # for the options of commands
myst_heading_anchors = 6  # as GitHub makes them

autodoc_typehints = "none"  # a docstring gives each type in words, and the annotations use private aliases
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # a plain list, which may name a property
napoleon_attr_annotations = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page opened as a file may not fetch another
html_domain_indices = False
