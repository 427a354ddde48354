"""The kinds of surface: what each is made from, how it is fitted, and what it can show."""

from meshfree_gui.kinds.curve import CURVE
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.difference import DIFFERENCE
from meshfree_gui.kinds.height import HEIGHT
from meshfree_gui.kinds.scan import SCAN
from meshfree_gui.kinds.surface import Kind
from meshfree_gui.kinds.volume import VOLUME

__all__ = [
    "CURVE",
    "DIFFERENCE",
    "HEIGHT",
    "KINDS",
    "SCAN",
    "SURFACES",
    "VOLUME",
    "Kind",
    "usual_kind",
]

KINDS = {kind.name: kind for kind in (CURVE, HEIGHT, SCAN, VOLUME)}
"""Those that are fitted to points."""
SURFACES = tuple(name for name, kind in KINDS.items() if kind.columns == 3)
"""The ways of fitting three columns. Any other number has one."""


def usual_kind(data: Dataset) -> Kind:
    """The first that takes so many columns."""
    return next(kind for kind in KINDS.values() if kind.columns == len(data.names))
