"""The jobs themselves. Each takes frozen arguments and yields frozen results."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import engine
from engine.core.progress import Listener, watch_convergence
from engine.diagnostics.verdict import Verdict
from meshfree_gui.drawing import Field, Highlight
from meshfree_gui.io import Cloud, read_locations
from meshfree_gui.kinds.fit import fit_document
from meshfree_gui.kinds.quantities import QUANTITIES
from meshfree_gui.kinds.surface import Subject, refine, subject_of
from meshfree_gui.kinds.views import sketch
from meshfree_gui.notices import Notice, Report
from meshfree_gui.operations import exporting as exports
from meshfree_gui.operations.findings import FINDINGS
from meshfree_gui.operations.opening import open_document
from meshfree_gui.operations.products import Products
from meshfree_gui.project.layers import Document
from meshfree_gui.project.source import Source


@dataclass(frozen=True, eq=False)
class Request:
    """What the window lacks."""

    subject: Subject
    quantities: tuple[str, ...]
    already_previewed: frozenset[str]
    findings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Prepared:
    subject: Subject
    highlight: Highlight
    default_resolution: int


@dataclass(frozen=True, eq=False)
class Sampled:
    """A quantity's field, or the reason that it has none."""

    quantity: str
    outcome: Field | Notice
    is_final: bool


@dataclass(frozen=True, eq=False)
class Found:
    """A finding, or the notice that says why there is none."""

    name: str
    outcome: Any


@dataclass(frozen=True, eq=False)
class Judged:
    """The verdict, or the notice that says why there is none. It follows the footprint too."""

    outcome: Verdict | Notice


@dataclass(frozen=True, eq=False)
class Reread:
    source: Source
    cloud: Cloud


def read(source: Source, report: Report) -> Iterator[Document]:
    yield open_document(source, report)


def reread(source: Source, report: Report) -> Iterator[Reread]:
    yield Reread(source, source.read(report))


def fit(
    document: Document, is_first: bool, listener: Listener, report: Report
) -> Iterator[Sampled | Prepared]:
    if is_first and (field := sketch(document)):
        yield Sampled("surface", field, is_final=False)
    with watch_convergence(listener):
        fitted = fit_document(document)
    yield _prepare(subject_of(fitted, document))


def draw(request: Request, report: Report) -> Iterator[Prepared | Sampled | Judged | Found]:
    """Preview every view, refine them in turn, and only then diagnose."""
    subject = request.subject
    yield _prepare(subject)

    turns = deque(_sample(subject, name) for name in request.quantities)
    to_skip = set(request.already_previewed)
    while turns:
        passes = turns.popleft()
        report("Drawing", 0.0)
        sampled = next(passes)
        if sampled.is_final or sampled.quantity not in to_skip:
            yield sampled
        to_skip.discard(sampled.quantity)
        if not sampled.is_final:
            turns.append(passes)

    report("Judging the fit", 0.0)
    yield Judged(_attempt(partial(subject.fit.verdict, subject.settings)))
    for name in request.findings:
        report(FINDINGS[name].title, 0.0)
        yield Found(name, _attempt(partial(FINDINGS[name].find, subject.fit)))


def _prepare(subject: Subject) -> Prepared:
    return Prepared(subject, subject.highlight(), subject.fit.default_resolution)


def _sample(subject: Subject, name: str) -> Iterator[Sampled]:
    quantity = QUANTITIES[name]
    sample = partial(quantity.sample, subject)
    try:
        quantity.require(subject.fit.document)
        for field, is_last in refine(sample, subject.finest_resolution):
            yield Sampled(name, field, is_last)
    except engine.Cancelled:
        raise
    except Exception as error:  # One view's failure must not take the others with it.
        yield Sampled(name, Notice.of_error(error), is_final=True)


def _attempt(find: Callable[[], Any]) -> Any:
    try:
        return find()
    except engine.Cancelled:
        raise
    except Exception as error:
        return Notice.of_error(error)


def export(
    products: Products, path: Path, at: Path | None, report: Report
) -> list[exports.Written]:
    document = products.document
    exports.require_destination(path, [*document.inputs, *([at] if at else [])])
    if at:
        locations = read_locations(at, document.sites.shape[1], document.data.names)
        products = replace(products, locations=locations)
    return exports.export(products, [path], report)
