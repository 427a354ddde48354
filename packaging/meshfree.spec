# The stand-alone folder, for PyInstaller: python3 packaging/bootstrap.py bundle
import sys
from pathlib import Path

from PyInstaller.utils.hooks import (
    collect_data_files,
    collect_dynamic_libs,
    collect_submodules,
    copy_metadata,
)

HERE = Path(SPECPATH)
ROOT = HERE.parent


def raster_icon():
    """Windows and macOS take no SVG. PyInstaller converts a PNG to their formats."""
    from PySide6.QtCore import QSize
    from PySide6.QtGui import QImageReader

    reader = QImageReader(str(ROOT / "resources" / "icon.svg"))
    reader.setScaledSize(QSize(512, 512))
    path = Path(workpath, "icon.png")
    reader.read().save(str(path))
    return str(path)


analysis = Analysis(
    [str(ROOT / "meshfree_gui" / "__main__.py")],
    pathex=[str(ROOT)],
    datas=[
        (str(ROOT / "resources"), "meshfree_gui/resources"),
        *copy_metadata("meshfree"),
        *collect_data_files("rasterio"),
    ],
    binaries=collect_dynamic_libs("finufft"),
    hiddenimports=[
        name
        for package in ("engine", "meshfree_gui", "rasterio", "flint")
        for name in collect_submodules(package, lambda name: ".test" not in name)
    ],
    excludes=["IPython", "meshio", "mypy", "pymeshlab", "pytest", "tkinter", "trimesh"],
    # numba caches compiled code only where it can find the source.
    module_collection_mode={"engine": "py", "pyvista": "pyz+py"},
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF", "SVG"]}},
)
icon = None if sys.platform == "linux" else raster_icon()


def program(name, console):
    archive = PYZ(analysis.pure)
    return EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)


programs = [program("meshfree", console=True)]
if sys.platform != "linux":  # there, a program opens either a terminal or none
    programs.append(program("Meshfree Window", console=False))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="meshfree")

if sys.platform == "darwin":
    project = {
        "CFBundleTypeName": "Meshfree project",
        "CFBundleTypeExtensions": ["meshfree"],
        "CFBundleTypeRole": "Editor",
    }
    BUNDLE(folder, name="Meshfree.app", icon=icon, info_plist={"CFBundleDocumentTypes": [project]})
else:
    import shutil

    extras = [ROOT / "LICENSE", ROOT / "resources" / "icon.svg", *(HERE / sys.platform).iterdir()]
    for path in extras:
        shutil.copy(path, Path(DISTPATH, "meshfree"))
