"""The handlers of the rules, a file for each."""
