"""The constants that a JANI document declares, as they are read without Storm."""

from collections.abc import Collection

from ..constants import Declared
from .document import Document, base_type


def declared_in(document: Document) -> Declared:
    return {c["name"]: (base_type(c) == "real", "value" in c) for c in _constants(document)}


def _constants(document: Document) -> list[Document]:
    """Storm has not checked the document yet, so those that are not well formed are left for it."""
    listed = document.get("constants")
    found = listed if isinstance(listed, list) else []
    return [c for c in found if isinstance(c, dict) and isinstance(c.get("name"), str) and "type" in c]


def remove_values(document: Document, names: Collection[str]) -> None:
    for constant in _constants(document):
        if constant["name"] in names:
            del constant["value"]
