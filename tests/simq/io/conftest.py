import pytest

import simq


@pytest.fixture
def trace(tmp_path):
    """The trace in a file with this text, these bytes, or what this function writes."""

    def trace(content, **keys):
        path = tmp_path / "log.csv"
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return simq.Trace(path, **keys)

    return trace
