"""Users' files as frames.

A file goes through `_bytes`, then `_delimited` or `_binary`, and comes out as rows of text.
`_layout` finds the table among them, `_time_index` its times and `_columns` its numbers.
"""

from pyboomss.reading._joining import read_tables
from pyboomss.reading._options import find_column
from pyboomss.reading._table import read_table

__all__ = ["find_column", "read_table", "read_tables"]
