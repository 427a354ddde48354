"""Seeded properties of the text reader."""

import numpy as np
import pytest

from meshfree_gui.io import FileError, ReadOptions, read_cloud, read_pasted
from meshfree_gui.io.formats import delimited
from meshfree_gui.io.text import decoding, rows
from tests.meshfree_gui.io.tables import DIALECTS, damaged, random_table


def random_file(random, count, odd_share):
    """A table in a random dialect, its points, and the numbers of its bad lines."""
    separator, decimal = DIALECTS[random.integers(len(DIALECTS))]
    order, has_note = random.permutation(3), random.random() < 0.5
    lines = ["Site report"] * random.integers(2)
    lines.append(separator.join([*np.array(["X", "Y", "Z"])[order], *["note"] * has_note]))
    points, bad = [], []
    for point in random.normal(size=(count, 3)) * 10.0 ** random.integers(-6, 8, 3):
        cells = [repr(value).replace(".", decimal) for value in point[order].tolist()]
        if has_note:
            cells.append(random.choice(["oak", '"a, b; c"', "été"]))
        if random.random() < odd_share:
            lines.append(random.choice(["", "  ", "# 1 2 3", separator.join(["#1", "2", "3"])]))
        if points and random.random() < odd_share:
            cells[random.integers(3)] = random.choice(["NA", "True", "1_0", "inf", "0x1F", "?"])
            bad.append(len(lines) + 1)
        else:
            points.append(point)
        lines.append(separator.join(cells))
    content = random.choice(["\n", "\r\n", "\r"]).join([*lines, *[""] * random.integers(2)])
    return content.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), points, bad


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_any_dialect_reads_back_exactly(saved, seed):
    content, points, bad = random_file(np.random.default_rng(seed), 30, odd_share=0.1)
    cloud = read_cloud(saved(content))
    assert np.array_equal(cloud.points, points)
    assert [line for line, _ in cloud.skipped_rows] == bad


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_fast_way_and_the_seams_between_blocks_change_nothing(saved, monkeypatch, seed):
    monkeypatch.setattr(delimited, "SAMPLE_BYTES", 1_000)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 2_000 + seed)
    monkeypatch.setattr(rows, "PIECE_BYTES", 700)
    content, points, bad = random_file(np.random.default_rng(seed), 300, odd_share=0.015)
    cloud = read_cloud(saved(content))
    assert np.array_equal(cloud.points, points)
    assert [line for line, _ in cloud.skipped_rows] == bad


def test_a_quoted_cell_of_several_lines_survives_the_seams(monkeypatch):
    monkeypatch.setattr(delimited, "SAMPLE_BYTES", 300)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 333)
    cloud = read_pasted("x,y,z,note\n" + "".join(f'{i},1,2,"a\n7,8,9\nb"\n' for i in range(200)))
    assert cloud.points[:, 0].tolist() == list(range(200))
    assert cloud.skipped == 0


def test_every_skipped_row_is_counted_and_the_first_are_listed():
    cloud = read_pasted("x,y,z\n" + "1.5,2.5,3.5\n1.5,2.5,\n" * 20_000)
    assert (len(cloud.points), cloud.skipped) == (20_000, 20_000)
    assert [line for line, _ in cloud.skipped_rows] == list(range(3, 1003, 2))


@pytest.mark.slow
def test_random_text_gives_finite_points_or_an_error_of_our_own():
    random = np.random.default_rng(0)
    pieces = [*'0123456789012345.,;\t  \n\n\n"-#', "x", "y", "z", "NA", "e9", "°", "²", "\r"]
    for _ in range(1500):
        content = "".join(random.choice(pieces, random.integers(1, 80)))
        try:
            is_sound = np.isfinite(read_pasted(content).points).all()
        except FileError as error:
            is_sound = isinstance(error.__cause__, FileError)
        assert is_sound, repr(content)


def small_blocks(monkeypatch, seed):
    monkeypatch.setattr(delimited, "SAMPLE_BYTES", 1_000)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1_500 + seed)
    monkeypatch.setattr(rows, "PIECE_BYTES", 700)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "odd_share", "seeds"), [(20, 0.15, 100), (150, 0.02, 15)])
def test_every_row_is_read_skipped_or_ignored_as_it_should_be(monkeypatch, count, odd_share, seeds):
    for seed in range(seeds):
        if count > 100:
            small_blocks(monkeypatch, seed)
        table = random_table(np.random.default_rng(seed), count, odd_share)
        cloud = read_pasted(table.text)
        assert cloud.points.tolist() == table.points, seed
        assert [line for line, _ in cloud.skipped_rows] == table.bad_lines, seed
        assert cloud.ignored == table.ignored, seed
        assert len(cloud.points) + cloud.skipped + cloud.ignored == len(table.lines), seed
        assert not table.ids or cloud.ids.tolist() == table.ids, seed


@pytest.mark.slow
def test_damage_loses_no_row_uncounted_and_crashes_nothing():
    opened = 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        # Only quotes can join lines, so without them each line is a row.
        text = damaged(random, random_table(random, 12, 0.15).text).replace('"', "") + "\n"
        try:
            cloud = read_pasted(text, ReadOptions(matrix=False))
        except FileError as error:
            assert isinstance(error.__cause__, FileError), seed  # noqa: PT017
            continue
        opened += 1
        assert len(cloud.points) + cloud.skipped + cloud.ignored == len(text.splitlines()), seed
    assert opened > 120


def test_the_fast_way_keeps_ids_and_codes_as_they_are_written(monkeypatch):
    small_blocks(monkeypatch, 0)
    cloud = read_pasted("id,x,y,z,code\n" + "007,1,2,3,A\n8,1,2,NA,B\n9,1,2,4,NA\n" * 100)
    assert (cloud.ids.tolist(), cloud.codes.tolist()) == (["007", "9"] * 100, ["A", "NA"] * 100)
