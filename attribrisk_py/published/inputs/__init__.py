"""The three input tables, each read and checked on its own."""
