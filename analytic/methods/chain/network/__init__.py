"""A small network with phase-type laws, as one Markov chain.

A `site` gives the moves of one copy of a station by the rules of a single queue, and `moves` joins the sites by their
routes. `lumps` says which classes are one, and `reach` which stations bear on which. `cuts` plans where unlimited room
is cut, within the limits of `size`, and `steady` solves that chain once `stability` has allowed it. `counts` and
`journey` read the laws from it.
"""
