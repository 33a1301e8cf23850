"""`Customers` to `Records`. The SimPy station is the reference; the compiled loop gives the same records faster."""
