"""The compiled engine, in numba. It gives the records of the reference engine, faster."""
