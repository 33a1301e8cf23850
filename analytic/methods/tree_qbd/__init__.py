"""MMAP[K]/PH[K]/N under non-preemptive LCFS, as a QBD with a tree structure (He 2000)."""

from analytic.methods.tree_qbd.method import TreeQbdMethod

__all__ = ["TreeQbdMethod"]
