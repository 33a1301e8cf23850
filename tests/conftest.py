import os

# The matrices here are small, and BLAS threads would only spin. This must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
