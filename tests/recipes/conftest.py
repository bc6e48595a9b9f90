import pytest

from tests.recipes.rm1_tree import make_rm1


@pytest.fixture(scope="module")
def discs(tmp_path_factory):
    return make_rm1(tmp_path_factory.mktemp("rm1"))
