"""Every output gives the same verdict, and obeys the footprint that leaves the gaps out."""

import html
import json
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
import rasterio

from meshfree_gui.cli import main
from tests.meshfree_gui import clouds

STEP = "step.csv --method rbf --kernel cubic"


def run(command, capsys):
    assert main(command.split()) == 0
    return capsys.readouterr()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clouds.write("step.csv", "x,y,z", [(x, y, x >= 2) for x in range(5) for y in range(5)])
    clouds.lake(tmp_path)
    clouds.cap(tmp_path)
    Path("at.csv").write_text("x,y\n0.5,0.5\n0.1,0.1\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "trust"),
    [
        (STEP, "caution"),
        ("lake.csv", "caution"),
        ("lake.csv --footprint no-gaps", "good"),
        ("cap.csv --fill-holes", "caution"),
    ],
)
def test_all_outputs_give_one_verdict(source, trust, capsys):
    told = json.loads(run(f"fit {source} -o a.html --resolution 40 --json", capsys).out)
    verdict = told["verdict"]
    assert told["trust"] == trust
    assert told["remedies"] or trust == "good"
    for name in ("verdict", "trust", "remedies"):
        assert told.get("diagnostics", told)[name] == told[name]
    assert f'class="{trust}">{verdict}<' in html.unescape(Path("a.html").read_text())
    assert f"Verdict: {verdict}\n" in run(f"fit {source} -o a.ply --resolution 40", capsys).out
    assert f"Verdict: {verdict}\n" in run(f"analyse {source} --resolution 40", capsys).out


@pytest.mark.slow
@pytest.mark.parametrize(
    "output", ["a.ply", "a.asc", "a.dxf", "a.meshfree", "a.csv --at at.csv", "a.ply -o a.tif"]
)
def test_every_output_warns_of_one_overshoot(output, capsys):
    figure = json.loads(run(f"fit {STEP} -o a.meshfree --json", capsys).out)["diagnostics"]
    said = run(f"fit {STEP} -o {output} --resolution 7", capsys).err
    assert re.findall(r"overshoots the data's range by (\S+),", said) == [
        f"{figure['overshoot']:.3g}"
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "option"),
    [(STEP, "--bounds 0,1"), ("lake.csv", "--footprint no-gaps")],
)
def test_a_warning_names_the_option_that_cures_it(source, option, capsys):
    assert f"({option})" in run(f"fit {source} -o a.meshfree", capsys).err
    said = run(f"fit {source} {option} -o a.meshfree", capsys)
    assert "Verdict: Good." in said.out
    assert "warning" not in said.err
    assert "Verdict: Good." in run("fit a.meshfree -o a.ply --resolution 9", capsys).out


def test_a_remedy_can_be_to_leave_options_out(capsys):
    said = run("fit cap.csv --fill-holes --resolution 40 -o a.ply", capsys).err
    assert "(without --fill-holes)" in said
    assert said.count("guess") == 1


def test_a_surface_that_goes_negative_is_offered_the_bound(capsys):
    x, y = np.random.default_rng(1).random((2, 80))
    clouds.write("zinc.csv", "x,y,z", np.c_[x, y, np.exp(3 * np.sin(8 * x) * np.cos(6 * y))])
    command = "fit zinc.csv --kernel cubic -o a.tif --resolution 60"
    assert "(--bounds 0,)" in run(command, capsys).err
    assert "negative" not in run(f"{command} --bounds 0,", capsys).err


@pytest.mark.slow
def test_meshes_grids_contours_and_volumes_leave_the_gaps_out(capsys):
    outputs = "-o a.ply -o a.tif -o a.geojson -o a.csv --at at.csv --datum 0 --resolution 100"
    told = json.loads(run(f"fit lake.csv --footprint no-gaps {outputs} --json", capsys).out)
    with rasterio.open("a.tif") as raster:
        cells = np.column_stack(raster.xy(*np.nonzero(np.isfinite(raster.read(1)))))
    features = json.loads(Path("a.geojson").read_text())["features"]
    lines = np.vstack([feature["geometry"]["coordinates"] for feature in features])
    for places in (meshio.read("a.ply").points, cells, lines):
        assert 0.22 < np.linalg.norm(places[:, :2] - 0.5, axis=1).min() < 0.27
    assert told["earthworks"]["plan_area"] == pytest.approx(1 - np.pi * 0.25**2, abs=0.04)
    assert any("1 location in gaps" in notice["text"] for notice in told["notices"])


@pytest.mark.slow
@pytest.mark.parametrize("footprint", ["hull", "box", "no-gaps", "distance --distance 0.002"])
@pytest.mark.parametrize("cell", [0.013, 0.07, 0.3])
def test_the_cell_that_holds_a_point_has_a_value(footprint, cell, capsys):
    run(f"fit lake.csv --method mls --footprint {footprint} -o a.tif --cell-size {cell}", capsys)
    points = np.loadtxt("lake.csv", delimiter=",", skiprows=1)
    with rasterio.open("a.tif") as raster:
        rows, columns = rasterio.transform.rowcol(raster.transform, *points.T[:2])
        assert min(rows.min(), columns.min()) >= 0
        assert np.isfinite(raster.read(1)[rows, columns]).all()


@pytest.mark.slow
def test_the_fill_of_gaps_is_set_by_options_and_kept_in_a_project(capsys):
    options = "--gaps held --gap-kernel cubic --no-adaptive"
    run(f"fit lake.csv {options} -o a.meshfree", capsys)
    settings = json.loads(run("fit a.meshfree -o a.asc --resolution 20 --json", capsys).out)[
        "settings"
    ]
    assert [settings[name] for name in ("gaps", "gap_kernel", "adaptive")] == [
        "held",
        "cubic",
        False,
    ]
