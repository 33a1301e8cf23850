"""The reference engine, in SimPy. It is written to be read, traced and extended."""
