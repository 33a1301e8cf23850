"""The fewest servers that meet a target."""
