"""SM[K]/PH[K]/1/FCFS by the age process.

Q.-M. He, Analysis of a continuous time SM[K]/PH[K]/1/FCFS queue: age process, sojourn times, and queue lengths.
Journal of Systems Science and Complexity 25 (2012).
"""

from analytic.methods.age_process.method import AgeProcessMethod

__all__ = ["AgeProcessMethod"]
