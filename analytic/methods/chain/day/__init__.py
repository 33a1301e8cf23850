"""A model with a horizon, as the chain of its rules followed through each stretch of the day.

`station` gives the moves out of a state, and `graph` numbers the states and keeps those moves. `regions` picks the
states that matter in a span of time. `course` takes the queue's law through the day, and `followed` a tagged customer.
`counts` and `times` read the measures from those two.
"""
