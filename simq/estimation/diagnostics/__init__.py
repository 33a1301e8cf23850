"""What speaks against trusting an interval."""
