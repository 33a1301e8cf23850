"""How honest the intervals and verdicts are, measured on new seeds against exact values."""
