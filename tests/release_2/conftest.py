import pytest

pytest.register_assert_rewrite("tests.release_1.user")

from tests.release_2.user import YEARS, Archive, Project  # noqa: E402


@pytest.fixture(params=YEARS)
def name(request):
    return request.param


@pytest.fixture(scope="session")
def archives(tmp_path_factory):
    return {name: Archive(year, tmp_path_factory.mktemp(name)) for name, year in YEARS.items()}


@pytest.fixture
def archive(archives, name):
    return archives[name]


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("user"))
