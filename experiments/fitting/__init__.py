"""From a log to a model, with the evidence of how far that model can be trusted."""
