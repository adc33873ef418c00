"""The steps from the bytes of a delimited text file to its columns."""
