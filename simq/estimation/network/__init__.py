"""The estimates of a network. Each station, and the whole, is a part that is tallied as a single queue is."""
