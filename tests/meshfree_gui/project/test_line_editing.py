from dataclasses import replace

import numpy as np
import pytest

from meshfree_gui.io.lines import Lines
from meshfree_gui.notices import UsageError
from meshfree_gui.project.geometry_codec import read_lines, write_lines
from meshfree_gui.project.line_editing import with_added, with_deleted, with_moved

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]
EDGE = [[0, 9, 1], [8, 9, 5]]
LINES = Lines.of([np.array(EDGE), np.array(SQUARE)], names=("edge", "pond"), holes=(1,))


def parts(lines):
    return [part.tolist() for part in lines.parts]


def test_a_ring_stays_closed_and_heights_are_kept():
    assert parts(with_moved(LINES, 6, np.array([1, 1, 7])))[1] == [[1, 1], *SQUARE[1:4], [1, 1]]
    assert parts(with_moved(LINES, 1, np.array([7, 7]))) == [[EDGE[0], [7, 7, 5]], SQUARE]
    assert parts(with_moved(LINES, 1, np.array([7, 7, 2])))[0][1] == [7, 7, 2]
    assert parts(with_added(LINES, 0, 0.25)) == [[EDGE[0], [2, 9, 2], EDGE[1]], SQUARE]
    for seam in (2, 6):
        assert parts(with_deleted(LINES, seam)) == [EDGE, [*SQUARE[1:4], SQUARE[1]]]


def test_a_line_that_is_too_short_goes_unless_it_is_the_last():
    left = with_deleted(LINES, 0)
    assert (parts(left), left.names, left.holes) == ([SQUARE], ("pond",), (0,))
    with pytest.raises(UsageError, match="polygon three"):
        with_deleted(with_deleted(left, 1), 1)


def test_edited_lines_remember_their_file_so_that_no_export_replaces_it(tmp_path):
    edited = with_added(replace(LINES, sources=(tmp_path / "site.dxf",)), 0, 0.5)
    again = read_lines(write_lines(edited))
    assert (again.sources, again.is_edited) == ((tmp_path / "site.dxf",), True)
