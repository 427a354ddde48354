import re
import zlib
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pyproj
import pytest
from PIL import Image

from meshfree_gui.cli import main
from meshfree_gui.io import Cloud
from meshfree_gui.io.metric import Metric
from meshfree_gui.maps import paper
from meshfree_gui.maps.graticule import angle_in_words
from meshfree_gui.maps.ground import Ground
from meshfree_gui.notices import UsageError

POINTS_PER_MM = 72 / 25.4
QUICK = ["--method", "triangles", "--resolution", "24"]


@pytest.fixture
def ramp(tmp_path):
    """100 by 60 units, rising by 1 in every 10 to the east."""
    x, y = np.stack(np.meshgrid(np.linspace(0, 100, 5), np.linspace(0, 60, 4))).reshape(2, -1)
    rows = np.column_stack([x + 500_000, y + 4_100_000, 0.5 + x / 10])
    np.savetxt(path := tmp_path / "ramp.csv", rows, "%.3f", ",", header="x,y,z", comments="")
    return path


def contours_in_pdf(path):
    """The x, in millimetres, of each upright line that is stroked in the contours' brown."""
    streams = re.findall(rb"stream\n(.*?)\nendstream", path.read_bytes(), re.S)
    found, numbers, xs, is_brown = set(), [], [], False
    for word in zlib.decompress(streams[0]).decode("latin-1").split():
        if word in ("RG", "G"):
            is_brown = word == "RG" and np.allclose(numbers[-3:], np.array([138, 75, 28]) / 255)
        elif word in ("m", "l"):
            xs.append(numbers[-2])
        elif word in ("S", "B", "f", "n"):
            found |= {round(x / POINTS_PER_MM, 2) for x in xs if is_brown}
            xs = []
        elif re.fullmatch(r"-?[\d.]+", word):
            numbers.append(float(word))
    return sorted(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "scale", "millimetres"),
    [("EPSG:32617", "1:500", 20.0), ("EPSG:32667", "240", 12.7)],
    ids=["metres", "feet"],
)
def test_a_ruler_on_the_pdf_gives_the_scale(ramp, crs, scale, millimetres):
    out = ramp.with_suffix(".pdf")
    options = ["--crs", crs, "--scale", scale, "--interval", "1", "--paper", "a3", *QUICK]
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        assert main(["fit", str(ramp), "-o", str(out), *options]) == 0
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", out.read_bytes())
    assert np.array(box.groups(), float) / POINTS_PER_MM == pytest.approx([420, 297])
    # The last ones are the samples in the legend.
    assert np.diff(contours_in_pdf(out)[:10]) == pytest.approx([millimetres] * 9, abs=0.02)


@pytest.mark.slow
def test_a_sheet_says_what_it_shows(ramp, capsys):
    svg, png, title = ramp.with_suffix(".svg"), ramp.with_suffix(".png"), "Pit $1 & <b>$"
    options = ["--crs", "EPSG:32617", "--paper", "A4", "--title", title, *QUICK]
    assert main(["fit", str(ramp), "-o", str(svg), "-o", str(png), *options]) == 0
    assert "a map at 1:750 on A4 landscape" in capsys.readouterr().out
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    drawing = ElementTree.parse(svg, parser)
    words = [each.text.strip() for each in drawing.iter(ElementTree.Comment)]
    assert {"Scale 1:750", "True north", "Contour, every 0.5 m", "2.5", "N"} <= set(words)
    assert {"500 040", "4 100 060", "Pit $1 &amp; &lt;b&gt;$"} <= set(words)
    assert "WGS 84 / UTM zone 17N (EPSG:32617)" in words
    with Image.open(png) as picture:
        assert picture.size == pytest.approx((3508, 2480), abs=1)
        assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.1)
        # 100 m of tinted ground across the map, which is left of the panel
        row = np.asarray(picture.convert("RGB"), int)[1100, :2600]
    tinted = np.flatnonzero(np.ptp(row, axis=1) > 16)  # which the grey grid is not
    assert np.ptp(tinted) * 25.4 / 300 == pytest.approx(100_000 / 750, abs=0.4)


@pytest.mark.slow
def test_a_scale_that_does_not_fit_or_rests_on_a_guess_is_told(ramp, capsys):
    out = str(ramp.with_suffix(".svg"))
    assert main(["fit", str(ramp), "-o", out, "--scale", "1:100", "--map", "slope", *QUICK]) == 0
    told = capsys.readouterr().err
    assert "holds only the middle" in told
    assert "1:400" in told
    assert "takes x and y to be in metres" in told
    assert main(["fit", str(ramp), "-o", out, "--interval", "1e-5", *QUICK]) == 2
    assert "larger interval" in capsys.readouterr().err


@pytest.mark.slow
def test_soundings_in_degrees_get_a_graticule_and_dashes_across_their_gap(tmp_path):
    sites = np.random.default_rng(0).random((500, 2))
    sites = sites[np.hypot(*(sites - 0.5).T) > 0.3]
    rows, source = (
        np.column_stack([sites + np.array([179.5, -17]), -90 * sites[:, 0] - 5]),
        tmp_path / "a.csv",
    )
    np.savetxt(source, rows, "%.5f", ",", header="longitude,latitude,elevation_m", comments="")
    svg = source.with_suffix(".svg")
    assert main(["fit", str(source), "-o", str(svg), *QUICK]) == 0
    words = set(re.findall("<!-- (.*) -->", svg.read_text("utf-8")))
    assert {"180°00′", "179°40′E", "179°40′W", "16°30′S", "km", "−50"} <= words
    assert "Contour inferred across a gap" in words
    dashed = re.findall(r'<path d="([^"]*)"[^>]*dasharray', svg.read_text("utf-8"))
    places = np.array(re.findall(r"[ML] (\S+) (\S+)", " ".join(dashed[:-1])), float)
    # The round gap is 0.6° across, which is 65 km.
    (scale,) = (paper.read_scale(each[6:]) for each in words if each.startswith("Scale"))
    assert np.ptp(places, axis=0) / POINTS_PER_MM * scale / 1e6 == pytest.approx([65, 65], rel=0.2)


def ground_of(crs, box):
    box = np.array(box, float)
    return Ground(Metric.of(Cloud(np.column_stack([box, (0, 1)]), crs=crs)), crs, box)


@pytest.mark.parametrize("box", [[[245, 20], [255, 30]], [[179, -66], [181, -65]]])
def test_degrees_are_laid_out_in_their_true_distances(box):
    ground = ground_of("EPSG:4326", box)
    places = np.random.default_rng(0).uniform(*box, (8, 2))
    plan = ground.to_plan(places)
    for i, j in combinations(range(8), 2):
        true = pyproj.Geod(ellps="WGS84").inv(*places[i], *places[j])[2]
        assert np.linalg.norm(plan[i] - plan[j]) == pytest.approx(true, rel=3e-3)
    np.testing.assert_allclose(ground.to_data(plan), places, atol=1e-8)


@pytest.mark.parametrize(
    ("crs", "place"),
    [("EPSG:32617", (-78.5, 60)), ("EPSG:27700", (-6, 50)), ("EPSG:3031", (100, -72))],
)
def test_the_arrow_points_to_true_north(crs, place):
    projection = pyproj.Proj(crs)
    ground = ground_of(crs, np.add(projection(*place), [[-50, -50], [50, 50]]))
    convergence = projection.get_factors(*place).meridian_convergence
    assert ground.true_north == pytest.approx(-convergence, abs=1e-3)
    assert ground.stretch == 1


def test_mercators_stretch_is_taken_out_of_the_scale():
    assert ground_of("EPSG:5070", [[0, 1.6e6], [100, 1.6001e6]]).stretch == 1  # equal in area
    middle = pyproj.Proj("EPSG:3857")(10, 60)
    ground = ground_of("EPSG:3857", np.add(middle, [[-100, -100], [100, 100]]))
    assert np.ptp(ground.bounds, axis=0) == pytest.approx([100, 100], rel=3e-3)


def test_scales_and_angles_are_read_and_written_as_people_do():
    texts = ("500", "1:500", "1 : 10 000", "1:1,250", "5:1")
    assert list(map(paper.read_scale, texts)) == [500, 500, 10_000, 1250, 0.2]
    assert list(map(paper.scale_in_words, (1250, 25_000, 0.2))) == ["1:1250", "1:25 000", "5:1"]
    for text in ("", "0", "1:-5", "1:inf", "nan", "0:5", "1:2:3", "big"):
        with pytest.raises(UsageError):
            paper.read_scale(text)
    assert angle_in_words(-110.5, 0.5, "EW") == "110°30′W"
    assert angle_in_words(1.99999, 1 / 60, "NS") == "2°00′N"
    assert angle_in_words(52 + 61 / 3600, 1 / 3600, "NS") == "52°01′01″N"
