"""The estimates of a network with a horizon, part by part as for the days of a single queue."""
