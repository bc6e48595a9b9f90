import os
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

# Tests call the mathematics directly, on matrices so small that BLAS's threads only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Under xdist, keep the tests that share a fixture on one worker, so that it is built once."""
    if not config.pluginmanager.hasplugin("xdist"):
        return
    for item in items:
        shared = item.path.with_name("conftest.py")
        item.add_marker(
            pytest.mark.xdist_group(_group(shared if _has_package_fixtures(shared) else item.path))
        )


def _group(path):
    return "-".join(path.relative_to(Path(__file__).parent).with_suffix("").parts)


@cache
def _has_package_fixtures(conftest):
    return conftest.exists() and 'scope="package"' in conftest.read_text("utf-8")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("VOICEFIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def corpora():
    folder = os.environ.get("VOICEFIT_CORPORA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real speech: set VOICEFIT_CORPORA to the folder with an4 and librispeech")
    return Path(folder).resolve()
