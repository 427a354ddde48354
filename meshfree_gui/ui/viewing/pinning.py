"""Setting a fit aside, and arranging the views to compare with it."""

from __future__ import annotations

from dataclasses import replace

from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.fit import Pin
from meshfree_gui.kinds.quantities import QUANTITIES
from meshfree_gui.ui.viewing.views import ViewGrid


def pin(session: Session, grid: ViewGrid) -> None:
    if session.document and session.current_fit:
        session.edit(replace(session.document, pin=Pin.of(session.current_fit)))
        if not any(QUANTITIES[view.quantity].follows_pin for view in grid.views):
            show_beside(grid, "pinned")


def unpin(session: Session, grid: ViewGrid) -> None:
    if session.document:
        drop_pinned_views(grid)
        session.edit(replace(session.document, pin=None))


def show_beside(grid: ViewGrid, quantity: str) -> None:
    """In the second of two views, or the last of four."""
    names = [view.quantity for view in grid.views]
    if quantity not in names:
        grid.show_quantities([*(names[:-1] or names), quantity])


def drop_pinned_views(grid: ViewGrid) -> None:
    names = [view.quantity for view in grid.views if not QUANTITIES[view.quantity].follows_pin]
    if len(names) < len(grid.views):
        grid.show_quantities(names)
