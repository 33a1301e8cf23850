"""The general kernel, for every model that the plain loop does not cover. It follows the contract between the engines.

It is one compiled function for all combinations of rules: the model's keys are switches in `settings`, which it reads
as it runs. `driver` takes one small step at a time, through the handlers in the other files. When it needs room or
random numbers it returns, and `engine` calls it again once `storage` has provided them. The handlers see the arrays
of the `Station` as the lighter `tables`. In a `network`, each copy of a station is such a `Station`.
"""
