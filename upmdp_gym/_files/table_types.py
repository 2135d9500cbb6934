"""The forms in which users give a table, as types. pandas is not needed to name them."""

import os
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


# A CSV file, a DataFrame, or a dict of columns.
TableLike: TypeAlias = str | os.PathLike[str] | DataFrame | Mapping[str, Any]
