import copy
import csv
import pickle

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg import InputError, Table
from femllg.output.rows import RowFile
from femllg.output.table import header_line


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_numbers_come_back_bit_for_bit(tmp_path_factory, numbers):
    table, path = Table(["stage", "t"]), tmp_path_factory.getbasetemp() / "numbers.csv"
    for number in numbers:
        table.append({"stage": 3, "t": number})
    table.save(path)
    assert Table.read(path)["t"].tobytes() == np.array(numbers).tobytes()
    assert path.read_text().splitlines()[1].startswith("3,")


@given(st.text(max_size=12))
def test_any_region_name_is_one_column_of_one_line(name):
    (line,) = header_line(["t", f"mx_{name}"]).splitlines()
    columns = next(csv.reader([line]))
    assert len(columns) == 2
    assert columns[1] == f"mx_{name}" or not name.isprintable()


def test_access():
    table = Table.from_numpy(["stage", "t", "mx"], np.array([[0, 0, 1], [1, 2e-12, 0.5]]))
    assert table[-1] == {"stage": 1, "t": 2e-12, "mx": 0.5}
    assert table["stage"].dtype.kind == "i"
    assert table.to_pandas()["mx"].tolist() == dict(table)["mx"].tolist() == [1, 0.5]
    assert "2 rows" in repr(table)
    with pytest.raises(KeyError, match="Did you mean 'mx'"):
        table["m_x"]


def test_a_row_that_is_being_written_is_left_out(tmp_path):
    (tmp_path / "table.csv").write_text("t,mx\n0.0,1.0\n1e-12,0.9")
    assert len(Table.read(tmp_path / "table.csv")) == 1


def test_a_file_is_cut_back_only_if_it_begins_as_it_did(tmp_path):
    rows = RowFile(tmp_path / "table.csv")
    rows.append({"t": 1.0})
    mark = rows.count, rows.size, rows.checksum
    rows.append({"t": 2.0})
    rows.close()
    RowFile(rows.path, *mark).rewind()
    assert rows.path.read_text() == "t\n1.0\n"
    rows.path.write_text("t\n1.5\n2.0\n")
    with pytest.raises(InputError, match="edited"):
        RowFile(rows.path, *mark)


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_pandas_and_numpy_take_the_columns(count):
    numbers = np.arange(2.0 * count).reshape(count, 2)
    table = Table.from_numpy(["t", "mx"], numbers)
    frame = pandas.DataFrame(table)
    assert list(frame) == list(table) == list(dict(table)) == ["t", "mx"]
    assert np.array_equal(frame, numbers) and np.array_equal(np.asarray(table), numbers)
    assert pandas.DataFrame(table, columns=["mx"])["mx"].tolist() == numbers[:, 1].tolist()
    for twin in (pickle.loads(pickle.dumps(table)), copy.deepcopy(table), table.copy()):
        assert twin.columns == table.columns and np.array_equal(twin, numbers)
    assert "mx" in table and "my" not in table and table != Table(["t"])
    with pytest.raises(TypeError, match="to_pandas"):
        table["my"] = numbers[:, 0]


@pytest.mark.parametrize("name", ["t.odt", "t.xlsx", "t.npy", "t.json", "t.tsv", "t.csv.gz", "nowhere/t.csv"])
def test_a_name_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"End the name with \.csv|cannot write"):
        Table(["t"]).save(tmp_path / name)
    assert not list(tmp_path.iterdir())
