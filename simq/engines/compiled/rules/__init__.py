"""A file for each rule. The loop gets a rule's arrays, or None if the model does not have that rule."""
