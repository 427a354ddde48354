"""The stand-alone folder's notices are whole, and nothing under the GPL gets past them."""

import functools
import importlib.util
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

PATH = Path(__file__).parents[1] / "packaging" / "third_party.py"
SPEC = importlib.util.spec_from_file_location("third_party", PATH)
third_party = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(third_party)
third_party.required = functools.cache(third_party.required)


def file_of(distribution, part):
    return next(Path(f.locate()) for f in metadata.files(distribution) if part in f.name)


@pytest.mark.slow
def test_every_required_distribution_has_its_text_and_what_is_wrong_is_named():
    everything = [Path(each.files[0].locate()) for each in third_party.required()]
    libraries = [file_of("pyogrio", "libgdal"), file_of("PySide6-Essentials", "libQt6Core")]
    unlisted = file_of("PySide6-Essentials", "libQt6WaylandCompositor")
    forbidden, stranger = Path("/lib/libreadline.so.8"), Path("/opt/libstranger.so.1")
    text, problems = third_party.notices(
        [*everything, Path(pytest.__file__)], [*libraries, unlisted, forbidden, stranger]
    )
    names = [pytest.__file__, unlisted.name, forbidden.name, stranger.name]
    assert len(problems) == len(names)
    assert all(name in problem for name, problem in zip(names, problems, strict=True))
    for words in ("GNU LESSER GENERAL", "Ken Martin", "SciPy Developers", "Anaconda", "SpatiaLite"):
        assert words in text


@pytest.mark.parametrize(
    ("licence", "is_copyleft"),
    [
        ("GPL-2.0-or-later", True),
        ("MIT AND GPL-3.0-only", True),
        ("GNU General Public License v2 (GPLv2)", True),
        ("GNU Lesser General Public License v3 (LGPLv3)", False),
        ("LGPL-3.0-only OR GPL-2.0-only", False),
        ("GPL-3.0-or-later WITH GCC-exception-3.1", False),
    ],
)
def test_the_gpl_is_told_from_its_relatives(licence, is_copyleft):
    assert third_party.is_copyleft(licence) == is_copyleft


def test_the_wheels_are_built_without_their_optional_gpl_parts(tmp_path):
    import pyogrio.raw
    from PIL import features

    path = tmp_path / "a.geojson"
    path.write_text('{"type": "Point", "coordinates": [0, 0]}')
    *_, answers = pyogrio.raw.read(path, sql="SELECT HasRtTopo(), HasGCP()", sql_dialect="SQLITE")
    assert not np.any(answers)
    assert not features.check("libimagequant")
