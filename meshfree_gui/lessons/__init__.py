"""The lessons, in order. Each is a function from its state to figures, and needs no Qt."""

from meshfree_gui.lessons import (
    approximate,
    cliffs,
    coalescing,
    collocation,
    compact,
    dual_bases,
    flat_limit,
    galerkin,
    kernels,
    moving,
    multilevel,
    noise,
    polynomials,
    power,
    preconditioning,
    trade_off,
)

LESSONS = {
    module.LESSON.name: module.LESSON
    for module in (
        polynomials,
        kernels,
        compact,
        dual_bases,
        moving,
        power,
        trade_off,
        multilevel,
        noise,
        approximate,
        preconditioning,
        flat_limit,
        coalescing,
        collocation,
        galerkin,
        cliffs,
    )
}

__all__ = ["LESSONS"]
