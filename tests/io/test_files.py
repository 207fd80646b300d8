import csv
import io

import numpy as np
import pytest

from eedopf.errors import InputError
from eedopf.io.files import csv_text, write_atomic
from tests.support.tables import load


def test_a_name_that_looks_like_a_formula_stays_text_and_reads_back(saved):
    names = ["=SUM(A1)", "+49", "-x", "@home", "'=quoted", "'plain", 'a,"b"']
    text = csv_text(["unit", "p_min_mw", "p_max_mw"], [[name, -1.5, 50] for name in names])
    rows = list(csv.reader(io.StringIO(text)))[1:]
    assert not [row for row in rows if row[0][0] in "=+-@" or row[1] != "-1.5"]
    assert [element.name for element in load(saved(text)).model.units.elements] == names


def test_numbers_keep_every_digit_and_absent_ones_are_empty():
    assert csv_text(None, [[np.float64(0.1) + 0.2, np.int64(3), None, np.nan]]) == "0.30000000000000004,3,,\n"


def test_a_failed_write_is_our_error_and_leaves_nothing_behind(tmp_path):
    write_atomic(tmp_path / "new" / "a.txt", "Süd")
    assert (tmp_path / "new" / "a.txt").read_bytes() == "Süd".encode()
    with pytest.raises(InputError, match="new: cannot be written"):
        write_atomic(tmp_path / "new", b"a folder is in the way")
    assert [path.name for path in tmp_path.iterdir()] == ["new"]
