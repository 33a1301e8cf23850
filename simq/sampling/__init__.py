"""A model and a seed to blocks of `Customers`. Every sampler draws from a law's own definition."""

SAMPLERS_VERSION = 1  # checkpoints name it, so it must rise whenever a seed comes to give other customers
