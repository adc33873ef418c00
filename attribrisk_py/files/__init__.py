"""Read the files that studies come in."""

from attribrisk_py.files.reader import read_table

__all__ = ["read_table"]
