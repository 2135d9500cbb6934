"""Reads users' text and tables however they were saved, and writes files fully or not at all."""

from .atomic import atomic_write
from .column_names import Chosen, Wanted, bare, choosing, is_synonym, plain
from .columns import Columns, Fault, Rows, column_parts, distinct, is_path, source_name
from .copied_environments import are_telling, copies_doubt, fingerprints
from .csv_header import shown
from .csv_numbers import is_number
from .csv_table import CsvTable, read_table, write_table
from .labels import STATISTIC, TOTAL, Labels, whole_numbers
from .table_types import TableLike
from .text import first_line, read_text
from .unused_columns import Profile, Unused

__all__ = [
    "STATISTIC",
    "TOTAL",
    "Chosen",
    "Columns",
    "CsvTable",
    "Fault",
    "Labels",
    "Profile",
    "Rows",
    "TableLike",
    "Unused",
    "Wanted",
    "are_telling",
    "atomic_write",
    "bare",
    "choosing",
    "column_parts",
    "copies_doubt",
    "distinct",
    "fingerprints",
    "first_line",
    "is_number",
    "is_path",
    "is_synonym",
    "plain",
    "read_table",
    "read_text",
    "shown",
    "source_name",
    "whole_numbers",
    "write_table",
]
