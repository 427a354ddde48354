"""A survey's ids, and the offers of other readings, from the command line."""

import csv
import json

import numpy as np
import pytest

from meshfree_gui.cli import main

NORTH, EAST = 100 * np.random.default_rng(1).random((2, 80))


def told(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_ids_reach_the_blunders_the_report_the_project_and_the_table(tmp_path, capsys):
    z = NORTH / 10 + 50 * (np.arange(80) == 7)
    job, pegs, table = (tmp_path / name for name in ("job.csv", "pegs.csv", "levels.csv"))
    job.write_text("".join(f"T{i},{NORTH[i]},{EAST[i]},{z[i]},GND\n" for i in range(80)))
    project, report = tmp_path / "job.meshfree", tmp_path / "job.html"
    first = told(capsys, "fit", job, "--method", "rbf", "-o", project, "-o", report)
    assert (first["blunders"][0], first["blunder_ids"][0]) == (8, "T7")
    assert "point T7 is" in json.dumps(first["notices"])
    assert ">T7<" in report.read_text()

    # Both ways round these lie on the site, so only the survey's own order can tell.
    pegs.write_text("901,20.5,70.5\n902,60.5,30.5\n")
    again = told(
        capsys, "fit", project, "--leave-out-blunders", "--at", pegs, "--with-ids", "-o", table
    )
    assert "point T7 is" in json.dumps(again["notices"])
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(row["id"], row["Easting"]) for row in rows] == [("901", "70.5"), ("902", "30.5")]
    assert [float(row["Elevation"]) for row in rows] == pytest.approx([2.05, 6.05], abs=0.05)

    pegs.write_text('Name,Easting,Northing,Code\n=A1,70,20,"kerb, top"\n')
    told(capsys, "fit", project, "--at", pegs, "-o", table)
    assert np.loadtxt(table, delimiter=",", skiprows=1).shape == (4,)
    told(capsys, "fit", project, "--at", pegs, "--with-ids", "-o", table)
    assert table.read_text().endswith(',\'=A1,"kerb, top"\n')


def test_each_offer_has_its_flag(tmp_path, capsys):
    path = tmp_path / "wells.csv"
    path.write_text("# March\n1,10.5,20.5,<0.5,A\n2,11.5,22.5,3.5,B\n3,12.5,21.5,4.5,C\n")
    assert main(["info", str(path)]) == 0
    said = capsys.readouterr().out
    assert "--axis-order en" in said
    assert "--non-detects half" in said
    facts = told(capsys, "info", path, "--axis-order", "en", "--non-detects", "half")
    assert (facts["bounds"][0], facts["ignored"]) == ([10.5, 20.5, 0.25], 1)
