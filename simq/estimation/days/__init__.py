"""Estimation for a model with a horizon, from independent days."""
