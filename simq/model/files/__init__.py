"""Reading and writing model files, and reading the files of matrices that they name."""
