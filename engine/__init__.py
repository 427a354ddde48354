"""Scattered data approximation by radial basis functions and moving least squares.

The public interface is what `__all__` lists here and in `engine.analysis`, `engine.pde` and
`engine.surfaces`. The rest may change.
"""

from engine.comparison import Ranked, compare
from engine.core.errors import FitError, FitWarning, Note, Remedy
from engine.core.progress import Cancelled, Convergence, watch, watch_convergence
from engine.data.response import Effect
from engine.diagnostics.blunders import Blunders
from engine.diagnostics.report import Diagnostics
from engine.fitting import fit
from engine.kernels import kernel
from engine.methods.approximant import Influence, Level
from engine.model import Model
from engine.precompile import warm_up
from engine.scans.reconstruction import Reconstruction, reconstruct
from engine.selection.radius import TradeOff, trade_off
from engine.solvers.summation.choice import kernel_sum

__all__ = [
    "Blunders",
    "Cancelled",
    "Convergence",
    "Diagnostics",
    "Effect",
    "FitError",
    "FitWarning",
    "Influence",
    "Level",
    "Model",
    "Note",
    "Ranked",
    "Reconstruction",
    "Remedy",
    "TradeOff",
    "compare",
    "fit",
    "kernel",
    "kernel_sum",
    "reconstruct",
    "trade_off",
    "warm_up",
    "watch",
    "watch_convergence",
]
