import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests simulate afresh, and leave the user's cache alone."""
    os.environ["CHARLIB_CACHE"] = str(tmp_path_factory.mktemp("cache"))
