"""A run from start to end: its options, its stages, when it stops, and its results."""
