"""One module or package for each exact method."""
