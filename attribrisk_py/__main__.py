"""python -m attribrisk_py"""

from attribrisk_py.cli import main

main(prog_name="attribrisk")
