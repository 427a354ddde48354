"""The engine's verdict as the application gives it, in the window and on the command line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from engine import Remedy
from engine.diagnostics.verdict import Remark, Verdict
from meshfree_gui.kinds.settings import advise
from meshfree_gui.notices import Notice
from meshfree_gui.project.layers import Document

_AS_A_SCAN = Remedy("Fit them as a scan", surface="implicit")
_AS_HEIGHTS = Remedy("Fit them as heights", surface="height")
_FEWEST_FOR_A_SCAN = 20


def surface_remarks(document: Document, has_warning: bool) -> Iterator[Remark]:
    """Signs that the points are the other kind of surface."""
    data = document.data
    if document.kind == "height" and data.recognised.kind == "implicit":
        cause = f"{data.recognised.reason} A height field may not follow them."
        yield Remark("warning", cause, "caution", (_AS_A_SCAN,))
    elif document.kind == "height" and data.has_far_apart_twins:
        cause = "Many points lie far above others, and a height field takes their mean."
        yield Remark("warning", cause, "caution", (_AS_A_SCAN,))
    elif document.kind == "implicit" and has_warning:
        yield Remark("warning", "These points may not be a scan.", "caution", (_AS_HEIGHTS,))


def for_document(verdict: Verdict, document: Document) -> Verdict:
    """With what only the document knows: the kind of surface, and the settings that were given."""
    has_warning = any(remark.topic == "warning" for remark in verdict.remarks)
    remarks = [*verdict.remarks, *surface_remarks(document, has_warning)]
    return replace(verdict, remarks=tuple(_advised(remark, document) for remark in remarks))


def _advised(remark: Remark, document: Document) -> Remark:
    """Less the remedies that the settings follow already."""
    remedies = [
        remedy
        for remedy in remark.remedies
        if not remedy.settings or advise(document.settings, notice_of(remark, remedy)).remedy
    ]
    if remark.trust == "good":
        return replace(remark, remedies=tuple(remedies))
    may_be_scan = document.kind == "height" and len(document.values) > _FEWEST_FOR_A_SCAN
    if remark.topic == "error" and may_be_scan:
        remedies.append(Remedy("If they are an object, fit them as a scan", surface="implicit"))
    return replace(remark, remedies=tuple(remedies) or (Remedy("Try another method"),))


def notice_of(remark: Remark, remedy: Remedy | None = None) -> Notice:
    """With this remedy, or else the best that one click can apply."""
    remedy = remedy or max(remark.remedies, key=lambda each: bool(each.settings), default=None)
    notice = Notice("note" if remark.trust == "good" else "warning", remark.text)
    if remedy is None:
        return notice
    if surface := remedy.settings.get("surface"):
        return replace(notice, remedy=remedy.text, surface=surface)
    return replace(notice, remedy=remedy.text, changes=remedy.settings or None)


def with_verdict(notices: Iterable[Notice], verdict: Verdict) -> list[Notice]:
    """The notices, and those remarks that nobody should miss, each said once."""
    told = [notice_of(r) for r in verdict.remarks if r.trust != "good" or r.topic == "range"]
    causes = {notice.cause for notice in told}
    return [*(notice for notice in notices if notice.cause not in causes), *told]
