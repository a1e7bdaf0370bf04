"""What commands share."""

import pytest


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        ("calibrate absent.csv --plot figure.pdf", "end the name in .png"),
        ("samples absent.csv --plot figure.pdf", "end the name in .png"),
        ("mrip absent.csv --out table.txt", "end the name in .csv"),
        ("index absent.csv --catch n --out table.txt", "end the name in .csv"),
    ],
)
def test_a_name_that_cannot_be_written_is_refused_before_any_file_is_read(command, call, remedy):
    done = command(*call.split())
    assert done.code == 2
    assert remedy in done.err
