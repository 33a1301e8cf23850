"""`compare`: the rows, the run that tries them, and the rules of the verdict."""
