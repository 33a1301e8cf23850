"""Results as figures, files and self-contained HTML pages."""
