"""What the MMAP[K]/PH[K]/N queue has in common under FCFS and LCFS: its blocks, its counts and its checks."""
