"""The laws of a time, and of the size of a batch. `base.py` says what a time law offers, and `kinds.py` lists them."""
