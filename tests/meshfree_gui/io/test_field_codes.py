import numpy as np
import pytest

from meshfree_gui.io import Cloud, FileError, ReadOptions, read_cloud
from meshfree_gui.io.field_codes import codes_in, likely_codes, lines_from_codes


def coded(*codes, north=0.0):
    """The x of each point is its row."""
    points = np.zeros((len(codes), 3))
    points[:, 0], points[:, 1] = np.arange(len(codes)), north
    return Cloud(points, codes=np.array(codes, object))


@pytest.mark.parametrize(
    ("codes", "rows"),
    [
        (["TOP", "NG", "top", "TOPO", "TOP"], [[0, 2, 4]]),
        (["TOP1", "TOP2", "TOP01", "TOP_2", "TOP 1"], [[0, 2, 4], [1, 3]]),
        (["TOP B", "TOP", "TOP B", "TOP E", "TOP", "TOP END", "TOP"], [[0, 1], [2, 3], [4, 5]]),
        (["TOP ST", "TOP", "TOP CLS", "TOP"], [[0, 1, 2, 0]]),
        (["TOP", "TOE TOP", "TOP FENCE E", "TOP/TOE"], [[0, 1, 2, 3], [1, 3]]),
        (["120", "121", "120"], [[0, 2]]),
    ],
)
def test_points_join_in_survey_order(codes, rows):
    lines = lines_from_codes(coded(*codes), ["top", "TOE", "120"])
    assert [part[:, 0].tolist() for part in lines.parts] == rows


def test_codes_that_join_nothing_are_refused_with_those_that_there_are():
    cloud = coded("EP1 B", "EP2", "NG", "")
    assert codes_in(cloud) == {"EP": 2, "NG": 1}
    with pytest.raises(FileError, match="EP, NG"):
        lines_from_codes(cloud, ["TOP"])
    with pytest.raises(FileError, match="no codes"):
        lines_from_codes(Cloud(cloud.points), ["TOP"])


def test_two_edges_under_one_code_are_not_offered_and_get_a_note():
    cloud = coded(*["EP"] * 8, north=[0, 9] * 4)
    assert likely_codes(cloud) == ()
    assert "zigzags" in lines_from_codes(cloud, ["EP"]).notes[-1]
    assert likely_codes(coded(*["EP1", "EP2"] * 4, north=[0, 9] * 4)) == ("EP",)


def test_a_survey_offers_its_lines_and_they_turn_over_with_its_depths(tmp_path):
    rows = [f"{n},{n},{n % 2 * 5 + n / 9},{n % 2 + 1},{('TOE', 'TOP')[n % 2]}" for n in range(8)]
    (path := tmp_path / "bank.csv").write_text("\n".join(["id,x,y,z,code", *rows]))
    (offer,) = read_cloud(path).offers
    cloud = read_cloud(path, ReadOptions(depths=True, **offer.changes))
    lines = cloud.lines["breaklines"]
    assert (lines.names, cloud.offers) == (("TOE", "TOP"), ())
    assert np.array_equal(lines.parts[1], cloud.points[1::2])
