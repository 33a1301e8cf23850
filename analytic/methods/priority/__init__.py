"""The MMAP[K]/PH[K]/1 queue with preemptive-resume or non-preemptive priority."""

from analytic.methods.priority.method import PriorityMethod

__all__ = ["PriorityMethod"]
