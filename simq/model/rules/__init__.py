"""The rules that a queue may have beside its arrivals and its service, with a file for each."""
