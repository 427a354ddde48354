"""From two surveys and two files of lines to volumes and a section, and back after saving."""

import numpy as np
import pandas
import pytest
from PySide6.QtWidgets import QApplication

from meshfree_gui.io.lines import Lines
from meshfree_gui.operations.surveys import open_surveys
from meshfree_gui.project.codec import save_project
from meshfree_gui.project.layers import SurfaceLayer
from meshfree_gui.project.organising import with_difference
from meshfree_gui.project.source import Source
from meshfree_gui.ui.commands.draw import add_drawn

UNIT = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.0]])


@pytest.mark.slow
def test_volumes_and_a_section_follow_the_project_and_are_saved_with_it(window, user, tmp_path):
    sites = 100 * np.vstack([UNIT[:4], np.random.default_rng(0).random((40, 2))])
    paths = tmp_path / "march.csv", tmp_path / "june.csv"
    for path, heights in zip(paths, (np.full(44, 3), sites[:, 0] / 10), strict=True):
        np.savetxt(path, np.column_stack([sites, heights]), delimiter=",")
    project = open_surveys(Source(paths, settings={"method": "triangles"}))[0].project
    project = project.with_lines("pad", Lines.of([10 + 40 * UNIT]))
    project = project.with_lines("axis", Lines.of([10 + 40 * UNIT[:3]]))
    save_project(project, tmp_path / "site.meshfree")
    context, dialog, panel = window.context, window.context.volumes, window.context.section

    def settle():
        user.wait()
        user.wait_until(lambda: not (dialog.worker.is_busy or panel.worker.is_busy))

    def volumes():
        settle()
        return [float(dialog.table.item(0, k).text().replace(",", "")) for k in (1, 2, 5)]

    window.open_path(tmp_path / "site.meshfree")
    user.wait()
    window.commands["Volumes"].trigger()
    assert volumes() == pytest.approx([24_500, 4500, 10_000], rel=1e-3)
    dialog.inside.setCurrentText("pad")
    dialog.inside.activated.emit(dialog.inside.currentIndex())
    assert volumes() == pytest.approx([800, 800, 1600], rel=1e-3)
    assert "Edit › Coordinate System" in dialog.words.text()
    dialog.copy.click()
    assert QApplication.clipboard().text().startswith("Boundary\tAdded\tRemoved\tNet\t")
    user.answer_next_dialog(tmp_path / "volumes.csv")
    dialog.save.click()
    settle()
    assert pandas.read_csv(tmp_path / "volumes.csv")["Area"][0] == pytest.approx(1600)

    window.commands["Section"].trigger()
    settle()
    assert window.commands["Section"].isChecked()
    assert [trace.name for trace in panel.section.traces] == ["june.csv", "march.csv"]
    assert panel.section.chainages[-1] == pytest.approx(80)

    window.commands["Save"].trigger()
    settle()
    window.open_path(tmp_path / "site.meshfree")
    assert volumes() == pytest.approx([800, 800, 1600], rel=1e-3)
    assert (panel.isVisible(), panel.along.currentText()) == (True, "axis")

    bow = Lines.of([10 + 40 * UNIT[[0, 1, 3, 2, 0]]])
    context.state.edit(context.project.with_lines("bow", bow, "boundaries"))
    settle()
    assert "crosses itself at (30, 30)" in user.banner
    context.state.undo()
    add_drawn(context, "Boundary", "boundaries", (60, 100) * UNIT)
    add_drawn(context, "Hole", "boundaries", 20 + 10 * UNIT)
    assert volumes()[2] == pytest.approx(1500)
    window.commands["Crop to Boundary"].trigger()
    is_kept = (sites[:, 0] <= 60) & (abs(sites - 25) > 5).any(axis=1)
    assert np.array_equal(context.project.data.rows, np.flatnonzero(is_kept))

    # The reason why a difference fails is the volume's too.
    np.savetxt(paths[1], np.column_stack([sites + 500, sites[:, 0]]), delimiter=",")
    apart = open_surveys(Source(paths, settings={"method": "triangles"}))[0].project
    first, second = (each.id for each in apart.layers_of(SurfaceLayer))
    context.state.edit(with_difference(apart, second, first))
    settle()
    assert "The surveys do not overlap" in dialog.words.text()

    # A lake's water stands at 0, and not at the height of its shallowest sounding.
    np.savetxt(paths[0], np.column_stack([sites, 2 + sites[:, 0] / 100]), delimiter=",")
    user.open(paths[0], method="triangles")
    window.commands["Flip Depths to Heights"].trigger()
    assert volumes() == pytest.approx([0, 25_000, 10_000], rel=1e-3)
