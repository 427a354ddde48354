from dataclasses import replace

import numpy as np
import pytest

from meshfree_gui.notices import UsageError
from meshfree_gui.operations.opening import open_document
from meshfree_gui.project.codec import load_project, save_project
from meshfree_gui.project.point_edits import added, deleted, made_document, moved
from meshfree_gui.project.source import Source
from meshfree_gui.synthetic.data import Recipe

SITE = np.array([0.25, 0.5])


def test_made_points_keep_to_their_function_and_keep_their_noise():
    def noise(document):
        return document.values - 1 - document.sites @ (2, -1)

    document = made_document(Recipe(count=9, function="plane", noise=0.01))
    assert np.allclose(noise(moved(document, 3, SITE)), noise(document))
    assert 0 < abs(noise(added(document, SITE, 50, is_guess=True))[-1]) < 0.05
    assert added(document, SITE, 50, is_guess=False).values[-1] == 50


def test_edits_keep_each_points_columns_and_state_and_can_be_saved(tmp_path):
    rows = "".join(f"{n},{n * n % 7},{10 * n},{'' if n == 1 else 100 * n}\n" for n in range(6))
    (tmp_path / "a.csv").write_text("x,y,z,w\n" + rows)
    document = open_document(Source((tmp_path / "a.csv",)))
    data = document.data.with_columns(("x", "y", "w")).without(np.array([4]))
    document = deleted(moved(replace(document, data=data, picked=5), 3, SITE), 1)
    assert document.values.tolist() == [0, 300, 500]
    assert document.data.all_points[document.picked, -1] == 500
    assert document.sites[1].tolist() == SITE.tolist()
    save_project(added(document, 2 * SITE, 7, is_guess=True), tmp_path / "a.meshfree")
    again = load_project(tmp_path / "a.meshfree")
    assert again.values.tolist() == [0, 300, 500, 7]
    assert np.array_equal(again.cloud.columns["z"], [0, 30, 40, 50, np.nan], equal_nan=True)
    assert tmp_path / "a.csv" in again.inputs


def test_an_edit_that_would_leave_nothing_to_fit_is_refused():
    document = made_document(Recipe(1, count=1, function="formula", formula="log(x)"))
    with pytest.raises(UsageError, match="no point"):
        deleted(document, 0)
    with pytest.raises(UsageError, match="finite"):
        moved(document, 0, np.array([-1.0]))
