"""The formats of files. Each module gives the header and the rows of one, as a `Sheet`."""
