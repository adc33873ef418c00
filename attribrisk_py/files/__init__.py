"""Read the files that studies come in.

`reader.read_table` opens and unpacks a file (`source`), tells its format (`detection`), and hands it to that format's
reader in `formats/`. The readers share three folders:

- `delimited/` cuts the bytes of a text file into cells.
- `layout/` finds the header and the data in a text file or a sheet.
- `values/` turns cells or stored values into numbers, dates, text and Categoricals.

To add a format, write a module in `formats/` with `read(source, request)`, which returns a Series for each wanted
column. Then give its first bytes or its suffix in `detection.py`, and list the function in `reader._READERS`.
"""

from attribrisk_py.files.reader import read_table

__all__ = ["read_table"]
