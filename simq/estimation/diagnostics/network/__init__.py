"""What the diagnostics of a single queue need to know of a network, and what a network adds to them."""
