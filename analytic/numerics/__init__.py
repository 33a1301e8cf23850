"""Matrix equations and transforms that know nothing of queues."""
