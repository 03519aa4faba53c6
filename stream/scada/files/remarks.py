"""What the free text of a work order says was done.

A renewal and "no fault found" each clear a ticket. So they are accepted only in forms that are understood
word for word, and not wherever no objection is known. The letters are those of `remark_words`.
"""

import re
from enum import Enum
from typing import NamedTuple

from .remark_words import clauses

_MAX_CHARS = 4000
_THINGS = r"(?:F*[OP]&)*F*S(?:&F*[SOP])*"
_NOUN = rf"(?:{_THINGS}N|N@{_THINGS})"
_RENEWED = re.compile(
    rf"(?:[^u]*[IWYDF]&)?(?:{_THINGS}(?:[IF]+&)?DC?(?:&.*)?|D{_THINGS}C?(?:&[IW].*)?"
    rf"|L?{_NOUN}C|CL?{_NOUN}|T{_THINGS}C)"
)
_RENEWED_UNNAMED = re.compile(r"(?:[IF]+&)?DC?|L?NC")


class Gist(Enum):
    """Each value completes "the remarks ..."."""

    BLANK = "are empty"
    RENEWED = "say that it was replaced"
    TITLE = "name a replacement, but do not say that it was done"
    UNNAMED = "do not say which bearing was replaced"
    PENDING = "speak of a replacement that is not done"
    MUDDLED = "do not plainly say that this component was replaced then"
    NO_FAULT = "say that no fault was found"
    DAMAGE = "report a fault, and no replacement"
    ELSEWHERE = "are about another part"
    SERVICE = "are about an inspection or a service"
    UNKNOWN = "are not understood"


class Remark(NamedTuple):
    gist: Gist
    damaged: bool = False  # the component itself has a fault
    preventive: bool = False


def understand(remarks: str, component: str, is_stated: bool, turbine: str = "") -> Remark:
    """`is_stated` says that a column names the component, so that a plain "bearing" can be no other."""
    if not re.search(r"\w", remarks):
        return Remark(Gist.BLANK)
    if len(remarks) > _MAX_CHARS:
        return Remark(Gist.UNKNOWN)
    parts = clauses(remarks, component, turbine)
    preventive = _has("VL", *parts)
    parts = [part.replace("V", "") for part in parts]
    if not component.removesuffix("s").endswith("bearing") or _has("O", *parts):
        parts = [part.replace("B", "O") for part in parts]
    elif is_stated or _has("S", *parts):
        parts = [part.replace("B", "S") for part in parts]
    damaged = _is_damaged(parts, is_stated)
    return Remark(_gist(parts, is_stated, damaged), damaged, preventive)


def _gist(parts: list[str], is_stated: bool, damaged: bool) -> Gist:
    if _is_renewed(parts, is_stated):
        return Gist.RENEWED
    is_named, names_another = _has("SB", *parts), _has("OP", *parts)
    renewals = [part for part in parts if _has("DNT", part)]
    if own := [p for p in renewals if _has("SB", p) or not (_has("OP", p) if is_named else names_another)]:
        return _unproven(parts, own)
    if renewals or (names_another and not damaged and (_has("FYK", *parts) or _has("O", *parts))):
        return Gist.ELSEWHERE
    if _has("K", *parts):
        is_plain = not _has("FHXL#OPB", *parts) and (is_named or not _has("u", *parts))
        is_limited = any(re.search("K(>|@?u)", part) for part in parts)  # "no problems with access"
        return Gist.NO_FAULT if is_plain and not is_limited else Gist.UNKNOWN
    if _has("W", *parts):
        return Gist.SERVICE
    if damaged:
        return Gist.DAMAGE
    return Gist.SERVICE if _has("I", *parts) and not _has("FY", *parts) else Gist.UNKNOWN


def _is_renewed(parts: list[str], is_stated: bool) -> bool:
    for at, part in enumerate(parts):
        others = parts[:at] + parts[at + 1 :]
        # An unknown heading may be "Option:" or "Goal:".
        is_headed = any(set(before) == {"u"} for before in parts[:at])
        if is_headed or _has("HX#", part) or any(map(_takes_back, others)):
            continue
        if _RENEWED.fullmatch(_core(part)):
            return True
        # "Main bearing damaged, replaced": nothing else in the text could have been.
        only_itself = (is_stated or _has("S", *others)) and not _has("OPBWu", *map(_core, others))
        if only_itself and _RENEWED_UNNAMED.fullmatch(_core(part)):
            return True
    return False


def _takes_back(part: str) -> bool:
    """Whether a clause limits its neighbours, as "to be confirmed", "sensor only" and "Gearbox:" do."""
    own_subject = _has("OP", part) or (_has("WIFY", part) and not _has("DNT", part))
    return (_has("HXL#", part) and not own_subject) or bool(re.fullmatch("H?[OP]+H?", part))


def _unproven(parts: list[str], renewals: list[str]) -> Gist:
    """What a text says that speaks of this component's renewal, and does not prove one."""
    if _is_renewed([part.replace("B", "S") for part in parts], is_stated=False):
        return Gist.UNNAMED
    if _has("HXL", *parts):
        claimed = any(_has("DC", part) and not _has("HX", part) for part in renewals)
        return Gist.MUDDLED if claimed else Gist.PENDING
    titles = all(re.fullmatch(f"{_NOUN}|N", _core(part).replace("B", "S")) for part in renewals)
    return Gist.TITLE if titles and not _has("#OP", *parts) else Gist.MUDDLED


def _is_damaged(parts: list[str], is_stated: bool) -> bool:
    alone = not _has("OP", *parts)
    is_named = is_stated or _has("S", *parts)
    for part in parts:
        if _has("HXOP", _core(part)):
            continue
        if "F" in part and ("S" in _core(part) or (alone and (is_named or "u" not in part))):
            return True
        # A symptom may be the sensor's, or nothing at all.
        if "Y" in part and alone and is_named and not _has("KIW", *parts):
            return True
    return False


def _core(part: str) -> str:
    return part.partition(">")[0]


def _has(letters: str, *parts: str) -> bool:
    return any(letter in part for part in parts for letter in letters)
