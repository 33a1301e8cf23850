"""The compiled engine, in numba. It gives the records of the reference engine, faster.

`fcfs` runs the plainest queues by a recursion.
`loop` is the plain event loop, and `engine` makes room in its arrays between blocks. Each file in `rules` holds one
rule's arrays, the kernels that work on them, and what keeps them stocked. `general` runs the models that `loop` cannot.
"""
