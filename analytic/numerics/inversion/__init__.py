"""Two inversions of Laplace transforms: `series` copes with kinks, and `smooth` needs few values of a costly one."""
