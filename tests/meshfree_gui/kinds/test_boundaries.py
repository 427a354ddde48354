import numpy as np
import pytest

from engine import FitError, surfaces
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds.boundaries import boundaries_of


def square(corner, side):
    return corner + side * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.0]])


def areas(*layers):
    found = boundaries_of(layers, lambda: surfaces.box_footprint([[0, 0], [20, 20]]))
    return {each.name: each.area for each in found}


def test_names_group_rings_and_only_a_ring_of_the_same_name_is_a_hole():
    rings = [square(0, 10), square(1, 2), square(5, 1), square(12, 3)]
    assert areas(Lines.of(rings, names=("site", "pile", "site", "pile"))) == {
        "site": 99,
        "pile": 13,
    }
    assert areas(Lines.of(rings)) == {"Boundary 1": 95, "Boundary 2": 9}


def test_marked_holes_are_the_only_ones_and_an_island_is_its_own_boundary():
    rings = [square(0, 10), square(1, 4), square(2, 1)]
    assert areas(Lines.of(rings, holes=(1,))) == {"Boundary 1": 84, "Boundary 2": 1}


def test_a_layer_of_holes_blanks_the_others_or_the_footprint():
    pond = Lines.of([square(1, 2)], holes=(0,))
    assert areas(pond, Lines.of([square(0, 10)])) == {"": 96}
    assert areas(pond) == {"": 396}


def test_loose_sides_are_joined_and_an_open_line_is_closed():
    ring = square(0, 10)
    assert areas(Lines.of([ring[2:4], ring[:2], ring[2:0:-1]])) == {"": 100}


def test_a_ring_that_crosses_itself_is_named_and_placed():
    with pytest.raises(FitError, match=r"“pad” crosses itself at \(5, 5\)"):
        areas(Lines.of([square(0, 10)[[0, 1, 3, 2]]], names=("pad",)))
