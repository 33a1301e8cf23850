"""What several methods share. Every other entry beside this package is a method."""
