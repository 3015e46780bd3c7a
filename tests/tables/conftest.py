import pytest

from ipm.errors import InputError
from ipm.tables import read_table
from tests.tables.support import model


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read text or bytes as a file, for `model(**keys)`."""
    path = tmp_path_factory.mktemp("tables") / "simulated.csv"

    def read(content, **keys):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(model(**keys), path.parent, path)

    return read


@pytest.fixture(scope="module")
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **keys):
        with pytest.raises(InputError) as caught:
            read(content, **keys)
        return str(caught.value)

    return refusal
