"""Importance sampling for one FCFS server. docs/background/rare-events.md explains the method."""
