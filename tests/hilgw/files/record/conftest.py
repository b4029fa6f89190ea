import pytest

from hilgw.commissioning.records import open_record
from hilgw.files.record import Column


@pytest.fixture
def read(tmp_path):
    """Reads some lines. Each column that is wanted is a name or a `Column`."""

    def read(lines, *wanted, **options):
        text = lines if isinstance(lines, str) else "\n".join(lines)
        (tmp_path / "log.csv").write_text(text, "utf-8")
        columns = [each if isinstance(each, Column) else Column(each) for each in wanted or ["x"]]
        return open_record(tmp_path / "log.csv", {c.name: c for c in columns}, **options)

    return read
