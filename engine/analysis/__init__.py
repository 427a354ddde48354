"""What a set of points allows: its degrees, its flat and coalescing limits, and its conditioning.

Each function takes points as `engine.fit` does, and returns plain data with a description.
"""

from engine.analysis.bases import BasisCondition, conditioning
from engine.analysis.degrees import Polynomial, Unisolvency, unisolvency
from engine.analysis.limits import Coalescence, FlatLimit, Functional, coalescence, flat_limit

__all__ = [
    "BasisCondition",
    "Coalescence",
    "FlatLimit",
    "Functional",
    "Polynomial",
    "Unisolvency",
    "coalescence",
    "conditioning",
    "flat_limit",
    "unisolvency",
]
