"""Transforms of the model's laws and batches, at numbers and at matrices."""
