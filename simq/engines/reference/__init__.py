"""The reference engine. It uses only SimPy's documented interface, and is written to be read, traced and extended.

Read it in this order:

- `events`: the engine's kinds of event, and their order at one instant.
- `node`: a plain queue, whose every decision goes through one of the `hooks`.
- `rules`: a file for each way to depart from the plain queue.
- `driver`: the process that brings the customers.
- `station`: the public class, which puts these together.
- `network`: many stations, and the customers' way between them.
"""
