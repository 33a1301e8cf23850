"""A model and a seed to blocks of `Customers`. Every sampler draws from a law's own definition."""
