"""Study files, which hold all that a sweep needs to be repeated."""
