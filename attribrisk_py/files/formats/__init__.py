"""A reader for each file format. `files/reader.py` chooses among them."""
