import json

import pytest

from cuffless.core.logs import JsonFormatter


@pytest.fixture
def log(caplog):
    """Gives the lines that the server would have written."""
    caplog.set_level("INFO", "cuffless")
    return lambda: [json.loads(JsonFormatter().format(record)) for record in caplog.records]
