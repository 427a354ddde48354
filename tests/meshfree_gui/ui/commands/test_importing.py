import laspy
import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from meshfree_gui.ui.dialogs.import_dialog import ImportDialog

X, Y = np.random.default_rng(0).random((2, 20)).round(3)


def table(path, columns, header):
    np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return path


def in_import_dialog(user, act):
    """`act` gets the dialog and a wait for its reading. Returns a wait for it all to be over."""
    done = []

    def run(dialog):
        def settle():
            user.wait_until(lambda: not dialog.worker.is_busy)

        try:
            settle()
            act(dialog, settle)
            settle()
            dialog.ok.click()
        finally:
            done.append(True)

    user.in_next_dialog(run, ImportDialog)
    return lambda: (user.wait_until(lambda: done), user.wait())


def set_role(dialog, place, name):
    dialog.menus[place].setCurrentText(name)
    dialog.menus[place].activated.emit(dialog.menus[place].currentIndex())


def test_a_surveyors_guess_is_shown_with_its_skipped_row_and_can_be_changed(window, user, tmp_path):
    rows = [f"{101 + i},{5000 + X[i]},{2000 + Y[i]},{X[i]},<b>BANK" for i in range(20)]
    (tmp_path / "survey.txt").write_text("\n".join([*rows, "121,5001.0,2001.0,,BANK\n"]))

    def swap(dialog, settle):
        assert "PNEZD" in dialog.notes.text()
        assert dialog.preview.horizontalHeaderItem(2).text() == "x: Easting"
        assert dialog.preview.item(0, 4).text() == "<b>BANK"
        assert dialog.skipped.item(0, 0).text() == "21"
        assert "Elevation" in dialog.skipped.item(0, 1).text()
        set_role(dialog, 0, "Northing")
        assert not dialog.ok.isEnabled()
        set_role(dialog, 1, "Easting")
        settle()
        assert dialog.preview.horizontalHeaderItem(1).text() == "x: Easting"

    wait = in_import_dialog(user, swap)
    window.open_path(tmp_path / "survey.txt")
    wait()
    assert np.allclose(window.session.state.project.data.sites, np.c_[5000 + X, 2000 + Y])
    assert "PNEZD" not in user.banner
    assert not window.isWindowModified()


def test_a_refused_file_can_be_rescued_from_the_banner(window, user, tmp_path):
    path = tmp_path / "odd.txt"
    table(path, [X, Y, np.full(20, np.nan), X + Y], "x,y,z,w")
    window.open_path(path)
    user.wait()
    assert window.session.state.project is None

    def choose(dialog, settle):
        assert not dialog.ok.isEnabled()
        for place, name in enumerate("xyw"):
            set_role(dialog, place, name)

    wait = in_import_dialog(user, choose)
    user.click(window.banner.rows[0].remedy)
    wait()
    assert np.allclose(window.session.state.project.data.values, X + Y)


def test_las_classes_are_chosen_on_request(window, user, tmp_path):
    las = laspy.create(point_format=0)
    las.x, las.y, las.z = 100 * X, 100 * Y, np.repeat([1.0, 30.0], [14, 6]) + X
    las.classification = np.repeat([2, 5], [14, 6])
    las.write(tmp_path / "tile.las")
    user.open(tmp_path / "tile.las", method="shepard")

    def keep_ground(dialog, settle):
        assert dialog.classes.item(1).text() == "5  High vegetation (6)"
        dialog.classes.item(1).setCheckState(Qt.CheckState.Unchecked)
        settle()
        assert dialog.summary.text().startswith("14 points")

    wait = in_import_dialog(user, keep_ground)
    user.click(window.data_panel.columns)
    wait()
    assert window.session.state.project.data.values.max() < 3
    assert window.session.state.project.surface.recipe.method == "shepard"


def test_another_value_regains_the_rows_that_the_first_lacked(window, user, tmp_path):
    lead = np.where(np.arange(20) < 3, np.nan, X)
    path = table(tmp_path / "soil.csv", [X, Y, lead, 100 + Y, 200 + lead], "x,y,z,zinc,tin")
    user.open(path, method="shepard")
    for name, count in (("zinc", "20 points"), ("tin", "17 points, 3 skipped")):
        window.data_panel.value.textActivated.emit(name)
        user.wait()
        path.unlink(missing_ok=True)
        assert window.views[0].label.text() == window.data_panel.value.currentText() == name
        assert window.data_panel.count.text() == count
    assert window.views[0].colour_bar.colour_scale.low >= 200
    user.shortcut(Qt.Key.Key_Z)
    user.wait()
    assert np.allclose(window.session.results.current_fit.data.values, 100 + Y)


def test_several_files_and_a_pasted_table_open(window, user, tmp_path):
    paths = [table(tmp_path / f"{n}.csv", [X + n, Y, X], "x,y,z") for n in range(2)]
    user.drop(window.start_screen, *paths)
    user.wait()
    assert window.data_panel.name.text() == "0.csv and 1 other"
    assert window.data_panel.count.text() == "40 points"

    QApplication.clipboard().setText("x\ty\tz\n0\t0\t1,5\n1\t0\t2,5\n0\t1\t3,5\n")
    user.press_in_next_question("Replace")
    user.shortcut(Qt.Key.Key_V)
    user.wait()
    assert window.session.results.current_fit.data.values.tolist() == [1.5, 2.5, 3.5]


def test_another_reading_is_offered_and_one_click_applies_it(window, user, tmp_path):
    classes = np.r_[7, 18, np.ones(18)]
    window.open_path(table(tmp_path / "a.csv", [X, Y, X * Y, classes], "x,y,z,classification"))
    user.wait()
    (row,) = [row for row in window.banner.rows if "noise" in row.text.text()]
    assert row.remedy.text() == "Drop the noise"
    user.click(row.remedy)
    user.wait_until(lambda: len(window.session.state.project.data.points) == 18)
    user.wait()
    assert "noise" not in user.banner


def test_a_survey_is_swapped_in_one_click_and_its_blunder_is_listed_by_id(window, user, tmp_path):
    north, east = np.random.default_rng(1).random((2, 80))
    z = north + east**2 + 5 * (np.arange(80) == 7)
    rows = (f"{501 + i},{5000 + north[i]},{2000 + east[i]},{z[i]},GND\n" for i in range(80))
    (tmp_path / "job.csv").write_text("".join(rows))
    asked = []
    user.in_next_dialog(lambda dialog: (dialog.reject(), asked.append(True)), ImportDialog)
    window.open_path(tmp_path / "job.csv")
    user.wait_until(lambda: asked)
    user.wait()
    (row,) = [row for row in window.banner.rows if row.remedy.text() == "Swap x and y"]
    user.click(row.remedy)
    user.wait_until(lambda: window.session.state.project.data.sites[0, 0] > 5000)
    user.wait()
    assert window.session.state.project.data.names == ("Easting", "Northing", "Elevation")
    assert window.blunders_panel.table.item(0, 0).text() == "508"


def test_the_import_dialog_offers_half_the_detection_limit(window, user, tmp_path):
    rows = (f"{X[i]},{Y[i]},{'<0.5' if i % 2 else i + 1}\n" for i in range(20))
    (tmp_path / "wells.csv").write_text("x,y,benzene\n" + "".join(rows))

    def accept_offer(dialog, settle):
        (button,) = dialog.offers.buttons()
        button.click()
        assert dialog.options.menus["non_detects"].currentText() == "Half the limit"

    wait = in_import_dialog(user, accept_offer)
    window.open_path(tmp_path / "wells.csv")
    wait()
    assert window.session.state.project.data.values[:4].tolist() == [1, 0.25, 3, 0.25]
