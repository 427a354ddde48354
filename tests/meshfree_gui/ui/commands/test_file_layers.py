import pytest

from tests.meshfree_gui.ui.commands.test_importing import in_import_dialog


def surface(name, level):
    nodes = (f'<P id="{n}">{n % 3} {n // 3} {level + n % 2}</P>' for n in range(9))
    return (
        f'<Surface name="{name}"><Definition><Pnts>{"".join(nodes)}</Pnts></Definition></Surface>'
    )


@pytest.mark.slow
def test_a_file_of_two_surfaces_asks_which_to_open(window, user, tmp_path):
    path = tmp_path / "site.xml"
    path.write_text(f"<LandXML>{surface('ground', 10)}{surface('design', 20)}</LandXML>")

    def choose(dialog, settle):
        assert dialog.layers.isVisible()
        dialog.layers.setCurrentText("design")
        dialog.layers.activated.emit(dialog.layers.currentIndex())

    wait = in_import_dialog(user, choose)
    window.open_path(path)
    wait()
    assert set(window.session.state.project.data.points[:, 2]) == {20, 21}
