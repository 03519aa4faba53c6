"""Decides from a work order's columns and remarks what it was, and whether it renewed the component."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

from bearingwatch.models.errors import InputError

from .remarks import Gist, Remark, understand

# A note changes nothing.
Kind = Literal["failure", "preventive", "acknowledged", "no_fault_found", "note"]
_KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
_KINDS |= {"corrective": "failure", "planned": "preventive", "preventative": "preventive"}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x", "ja"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "nein"), False)
# With the codes of Maximo and SAP.
_NOT_DONE = re.compile(
    r"open|new|draft|created|requested|planned|scheduled|approved|released|assigned|pending|in_progress"
    r"|waiting\w*|on_hold|postponed|deferred|cancell?ed|rejected|not_\w+|w?appr|wsch|wmatl|inprg|can|crtd|rel"
    r"|offen|geplant|in_arbeit|storniert"
)
_DONE = re.compile(r"completed?|closed?|done|finished|comp|teco|clsd|erledigt|abgeschlossen")
_UNPROVEN = (Gist.TITLE, Gist.UNNAMED, Gist.PENDING, Gist.MUDDLED)
# These speak against the renewal that a kind column implies.
_CONTRARY = (Gist.PENDING, Gist.MUDDLED, Gist.ELSEWHERE, Gist.SERVICE, Gist.NO_FAULT)


class Ruling(NamedTuple):
    kind: Kind
    replaced: bool
    reason: str
    in_doubt: bool = False


def rule_on(cells: Mapping[str, str], component: str) -> Ruling:
    """`cells` are the row's texts by their canonical names."""
    status, remarks = snake(cells.get("status", "")), cells.get("remarks", "")
    if remarks and _DONE.fullmatch(status):
        remarks += "; completed"
    remark = understand(remarks, component, "component" in cells, cells["turbine"])
    stated = _stated_kind(cells["kind"]) if "kind" in cells else None
    if answer := snake(cells.get("replaced", "")):
        if answer not in _ANSWERS:
            raise InputError(f"replaced is {cells['replaced'][:60]!r}; write yes or no, or leave it empty")
        return _by_answer(_ANSWERS[answer], stated, remark)
    ruling = _by_remark(remark) if stated is None else _by_kind(stated, remark, "component" in cells)
    if _NOT_DONE.fullmatch(status) and ruling.kind != "acknowledged":
        kind: Kind = "failure" if remark.damaged else "note"
        return Ruling(kind, False, f"its status is {cells['status']!r}", in_doubt=ruling.replaced)
    return ruling


def snake(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def _stated_kind(text: str) -> Kind:
    if kind := _KINDS.get(snake(text)):
        return kind
    raise InputError(f"the kind {text[:60]!r} is none of {', '.join(get_args(Kind))}")


def _by_answer(replaced: bool, stated: Kind | None, remark: Remark) -> Ruling:
    if replaced and stated not in (None, "failure", "preventive"):
        raise InputError(f"the kind is {stated}, but replaced says yes")
    kind: Kind
    if replaced:
        kind = stated or ("preventive" if remark.preventive else "failure")
    elif remark.gist in _UNPROVEN and stated is None:
        kind = "failure" if remark.damaged else "note"
    else:
        kind = stated or _by_remark(remark).kind
    # Preventive work that renewed nothing did not end a bearing's life.
    return Ruling("note" if kind == "preventive" and not replaced else kind, replaced, "the replaced column")


def _by_kind(stated: Kind, remark: Remark, names_component: bool) -> Ruling:
    objection = f"the kind is {stated}, but the remarks {remark.gist.value}"
    if stated in ("failure", "preventive"):
        if remark.gist not in _CONTRARY:
            return Ruling(stated, True, "the kind column")
        failed = stated == "failure" and (remark.damaged or remark.gist in _UNPROVEN)
        return Ruling("failure" if failed else "note", False, objection, in_doubt=True)
    if stated == "no_fault_found" and remark.gist is Gist.ELSEWHERE and not names_component:
        return Ruling("note", False, objection, in_doubt=True)
    return Ruling(stated, False, "the kind column")


def _by_remark(remark: Remark) -> Ruling:
    gist = remark.gist
    kind: Kind = "failure" if remark.damaged or gist is Gist.BLANK else "note"
    if gist in (Gist.RENEWED, Gist.TITLE, Gist.UNNAMED):
        kind = "preventive" if remark.preventive else "failure"
    elif gist is Gist.NO_FAULT:
        kind = "no_fault_found"
    in_doubt = gist in (*_UNPROVEN, Gist.UNKNOWN)
    return Ruling(kind, gist is Gist.RENEWED, f"the remarks {gist.value}", in_doubt)
