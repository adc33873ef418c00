"""One command in each file, with the options that only it takes. `cli/__init__.py` adds them to `attribrisk`."""
