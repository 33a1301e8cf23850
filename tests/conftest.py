import gc
import os

import pytest

# The matrices here are small, and BLAS threads would only spin. This must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# With the default of 700, the collector walks all that the libraries and numba hold every few seconds.
gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_cmdline_main(config):
    """Run the whole suite on two processes, where pytest-xdist is installed. `-n 0` turns that off."""
    is_whole_suite = config.args_source != pytest.Config.ArgsSource.ARGS and not hasattr(config, "workerinput")
    if is_whole_suite and getattr(config.option, "numprocesses", 0) is None:
        config.option.numprocesses, config.option.dist = 2, "worksteal"
    return (yield)


def pytest_collection_finish():
    """The modules and the collected tests live to the end, so the collector need not look at them again."""
    gc.freeze()
