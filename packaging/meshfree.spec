# The stand-alone folder, for PyInstaller: python3 packaging/bootstrap.py bundle
import re
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata
from PyInstaller.utils.hooks.qt import pyside6_library_info as qt

HERE = Path(SPECPATH)
ROOT = HERE.parent
sys.path[:0] = [str(ROOT), str(HERE)]

import third_party
from meshfree_gui.licences import NOTICES

# Python's modules that link to GPL libraries, or to Berkeley DB.
COPYLEFT_MODULES = ["readline", "_gdbm", "_dbm"]
# Of the rest, the virtual keyboard is GPL, and GTK's theme brings a GPL codec with it.
QT_PLUGINS = re.compile(
    r"platforms/(lib)?q(xcb|wayland|offscreen|minimal\.|windows|cocoa)|imageformats/(lib)?q(svg|gif|ico|jpeg)"
    r"|platformthemes/.*portal|platforminputcontexts/.*(compose|ibus)"
    r"|(styles|iconengines|xcbglintegrations|wayland-(?!.*-server/).*)/"
)


def wanted_plugins(kind, found=qt.collect_plugins):
    return [each for each in found(kind) if QT_PLUGINS.match(f"{kind}/{Path(each[0]).name}")]


# Left out before the analysis, so that the libraries which only they need are left out too.
qt.collect_plugins = wanted_plugins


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
        *collect_data_files("pyogrio", excludes=["tests"]),
    ],
    hiddenimports=[
        name
        for package in ("engine", "meshfree_gui", "rasterio", "pyogrio", "flint")
        for name in collect_submodules(package, lambda name: ".test" not in name)
    ],
    excludes=[*third_party.unneeded_modules(), *COPYLEFT_MODULES, "tkinter"],
    # numba caches compiled code only where it can find the source.
    module_collection_mode={"engine": "py", "pyvista": "pyz+py"},
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF", "SVG"]}},
)
contents = [*analysis.pure, *analysis.binaries, *analysis.datas]
text, problems = third_party.notices(
    [Path(source) for _, source, kind in contents if source and kind != "SYMLINK"],
    [Path(source) for _, source, kind in contents if kind == "BINARY"],
)
notices = Path(workpath, NOTICES)
notices.write_text(text, encoding="utf-8")
analysis.datas.append((f"meshfree_gui/resources/{NOTICES}", str(notices), "DATA"))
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

    extras = [ROOT / "LICENSE", notices, ROOT / "resources" / "icon.svg"]
    for path in [*extras, *(HERE / sys.platform).iterdir()]:
        shutil.copy(path, Path(DISTPATH, "meshfree"))

if problems:
    sys.exit("\n  ".join(["The folder is built, but must not be passed on:", *problems]))
