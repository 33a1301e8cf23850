"""Networks in the general kernel. Each copy of a station is a `Station`, with the handlers of a single queue.

`steps` says which copy goes next, and `routes` and `visits` take customers from one to another. `engine` is the side in
Python. Networks of plain stations have the faster `plain_loop`.
"""
