"""Reading one data file, or one table, from its contents."""

import pytest

from ldcore.io import read_runs


@pytest.fixture
def put(tmp_path):
    def put(name, *parts):
        (tmp_path / name).write_bytes("".join("".join(part) for part in parts).encode())
        return tmp_path / name

    return put


@pytest.fixture
def values(put):
    """The values of a data file that exists, or that `parts` make."""

    def values(name, *parts, column="", rows=","):
        if parts:
            put(name, *parts)
        table = put(
            "list.csv", f"file,size,q,column,first_row,last_row\n{name},1,0,{column},{rows}"
        )
        return read_runs(table)[0].values.tolist()

    return values
