import pytest

from regtr.formats import ReadOptions, read_data


@pytest.fixture
def read(tmp_path):
    """Read text or bytes from a file whose name gives nothing away. Roles come as a string or a mapping."""

    def read(content, roles="x value", **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        columns = dict.fromkeys(roles.split()) if isinstance(roles, str) else roles
        return read_data(path, columns, ReadOptions(**options))

    return read
