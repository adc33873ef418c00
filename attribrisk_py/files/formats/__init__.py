"""The readers: `text`, `workbook`, `readstat`, `arrow` and `r_frames`. Each has `read(source, request)`.

The other files serve the reader whose name they start with. `files/__init__.py` says how to add a format.
"""
