"""The `attribrisk` command: a thin layer on the public interface.

Nothing heavy is imported before a command runs, so that --help is quick. That is why the files in this folder import
numpy, pandas and most of the library inside functions.
"""

from attribrisk_py.cli.commands import burden, compare, datasets, fit, table
from attribrisk_py.cli.group import main

main.add_command(fit.fit)
main.add_command(compare.compare)
main.add_command(burden.burden)
main.add_command(table.table)
main.add_command(datasets.datasets)

__all__ = ["main"]
