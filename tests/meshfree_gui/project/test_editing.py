from dataclasses import replace

import numpy as np
import pytest

from meshfree_gui.notices import UsageError
from meshfree_gui.operations.opening import open_source, synthetic_project
from meshfree_gui.project.codec import load_project, save_project
from meshfree_gui.project.editing import added, deleted, moved
from meshfree_gui.project.source import Source
from meshfree_gui.synthetic.data import SyntheticData

SITE = np.array([0.25, 0.5])


@pytest.mark.slow
def test_made_points_keep_to_their_function_and_keep_their_noise():
    def noise(project):
        return project.data.values - 1 - project.data.sites @ (2, -1)

    project = synthetic_project(SyntheticData(count=9, function="plane", noise=0.01))
    assert np.allclose(noise(moved(project, 3, SITE)), noise(project))
    assert 0 < abs(noise(added(project, SITE, 50, is_guess=True))[-1]) < 0.05
    assert added(project, SITE, 50, is_guess=False).data.values[-1] == 50


def test_edits_keep_each_points_columns_and_state_and_can_be_saved(tmp_path):
    rows = "".join(f"{n},{n * n % 7},{10 * n},{'' if n == 1 else 100 * n}\n" for n in range(6))
    (tmp_path / "a.csv").write_text("x,y,z,w\n" + rows)
    project = open_source(Source((tmp_path / "a.csv",))).project
    data = project.data.with_columns(("x", "y", "w")).without(np.array([4]))
    project = deleted(moved(replace(project.with_data(data), picked=5), 3, SITE), 1)
    assert project.data.values.tolist() == [0, 300, 500]
    assert project.data.all_points[project.picked, -1] == 500
    assert project.data.sites[1].tolist() == SITE.tolist()
    save_project(added(project, 2 * SITE, 7, is_guess=True), tmp_path / "a.meshfree")
    again = load_project(tmp_path / "a.meshfree").project
    assert again.data.values.tolist() == [0, 300, 500, 7]
    assert np.array_equal(again.data.cloud.columns["z"], [0, 30, 40, 50, np.nan], equal_nan=True)
    assert tmp_path / "a.csv" in again.inputs


def test_an_edit_that_would_leave_nothing_to_fit_is_refused():
    project = synthetic_project(SyntheticData(1, count=1, function="formula", formula="log(x)"))
    with pytest.raises(UsageError, match="no point"):
        deleted(project, 0)
    with pytest.raises(UsageError, match="finite"):
        moved(project, 0, np.array([-1.0]))
