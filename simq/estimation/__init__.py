"""`Records` to sums, and sums to intervals. Memory does not grow with the length of a run."""
