"""Where the header and the data lie in a text file or a sheet."""
