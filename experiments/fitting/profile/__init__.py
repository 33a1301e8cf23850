"""Fits a day's arrivals, interval by interval, to a log of several days."""
