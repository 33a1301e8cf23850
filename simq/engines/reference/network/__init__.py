"""Networks in the reference engine. Each copy of a station is a whole `Station`, with a SimPy environment of its own.

Read it in this order:

- `agenda`: which environment takes the next step.
- `onward`: the one rule that a copy has beyond those of a single queue.
- `copies` and `site`: one copy, and a station with its `dispatch`, its `ledger` and those who are blocked for it.
- `run`: the customers' way from entry to exit.
- `engine`: blocks and days.
"""
