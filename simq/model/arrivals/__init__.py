"""Arrival processes. `base.py` says what each offers, and `kinds.py` lists them."""
