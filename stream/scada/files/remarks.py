"""What the free text of a work order says was done. English only: other logs need a kind column."""

import re

_RENEWED = r"(?:replaced|renewed|exchanged|swapped|changed)"
_RENEWAL = r"(?:replacement|renewal|exchange|swap)"
_NOT_DONE = re.compile(
    r"\b(?:not|no|never|without|be|needs?|needed|recommended|required|pending|postponed|cancell?ed)\b"
)
_PARTS = (
    r"(?:sensors?|probes?|pt ?100|thermo\w+|temp\w*|cables?|grease|oil|lubric\w+|seals?|filters?|fans?"
    r"|pumps?|cool\w+|brush\w*|bolts?|covers?|bearings?)"
)


def says_planned(remarks: str) -> bool:
    return bool(re.search(r"(?<!not )(?<!non-)\b(?:preventa?t?ive(?:ly)?|planned)\b", remarks.casefold()))


def says_replaced(remarks: str, component: str) -> bool:
    """Whether the component itself was renewed, and not only something in it or on it."""
    *qualifiers, noun = map(re.escape, component.split("_"))
    # "Generator bearing replaced" does not renew a main bearing, but a plain "bearing replaced" does.
    others = "".join(f"(?<!{word} )" for word in ("generator", "gearbox", "pitch", "yaw", "blade", "main"))
    itself = rf"(?:{''.join(f'{word} ' for word in qualifiers)}|{others}){noun.removesuffix('s')}s?"
    text = " ".join(remarks.casefold().replace("_", " ").split())
    for clause in re.split(r"[.,;:()]| - ", text):
        if _NOT_DONE.search(clause):
            continue
        # In "sensors in generator replaced" the component is only the place.
        clause = re.sub(rf"\b{_PARTS} (?:in|on|of|at|for) (?:the )?{itself}\b", "part", clause)
        done = rf"(?:(?:was|were|has|have|been|is|\w+ly) )*(?:{_RENEWED}|{_RENEWAL})"
        if re.search(rf"\b{itself} (?:and (?:\w+ ){{1,3}}|\w+ed and )?{done}\b", clause):
            return True
        if re.search(
            rf"\b(?:{_RENEWED}|{_RENEWAL} of) (?:(?:the|front|rear|\w+ed) )*{itself}\b(?! {_PARTS})", clause
        ):
            return True
        if re.fullmatch(rf" ?{done} ?", clause) and not re.search(rf"\b{_PARTS}", re.sub(itself, "", text)):
            return True
    return False
