"""Structured Markov chains and their matrix equations. They know nothing of queues."""
