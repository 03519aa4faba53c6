"""Reduces a work order's remarks, in English or German, to one letter for each word that matters.

"Replaced the main bearing after spalling" becomes `DS>F`, so that the grammar can be regular expressions.
"""

import re
import unicodedata
from functools import lru_cache

from ...config import MAIN_BEARING
from ..channels import SURE_ID

_MAIN_BEARING = r"(?:main|main ?shaft|rotor|haupt) ?(?:bearings?|brgs?|lager)|mb"
_FAULTS = r"(?:faults?|defects?|damage|issues?|problems?|abnormalit\w+|anomal\w+|findings?)"
# Tried in this order, so a phrase comes before its words. `S`, the component itself, goes before them all,
# `u` is any word that is not here, and `_` is a word that changes nothing.
_WORDS = (
    # Nothing was wrong
    ("K", rf"no {_FAULTS}(?: (?:was |were )?(?:found|detected|seen))?|nothing (?:\w+ )?found|nff"),
    ("K", r"false alarm|ohne befund|keine? (?:fehler|befund|schaden|schäden|mängel)(?: gefunden)?|fehlalarm"),
    ("_", r"no (?:further|more) (?:action|work)(?: (?:is )?(?:required|needed))?|on ?site|up ?tower"),
    ("_", r"(?:back )?in (?:service|operation)|(?:rotor|gearbox|generator) side|work order|under warranty"),
    # Preventive, and planned, which may also mean that it is still to do
    ("_", r"(?:non|not) (?:preventa?t?ive|planned)"),
    ("V", r"preventa?t?ive(?:ly)?|proactive(?:ly)?|as (?:planned|scheduled)|vorbeugend\w*|präventiv\w*"),
    ("L", r"planned|geplant\w*"),
    # What follows is a cause or a circumstance
    (">", r"due to|because(?: of)?|owing to|after|following|during|by|with|without|using"),
    (">", r"wegen|nach|aufgrund|durch|mit|ohne"),
    # Not, or not yet, or not surely
    ("X", r"not|no|never|cannot|\w+n t|unable|instead|nicht|nein|nie|kein\w*"),
    ("H", r"be|being|will|would|shall|should|must|may|might|can|could|if|unless|whether|when|once|until"),
    ("H", r"needs?|needed|requir\w+|recommend\w*|advis\w+|propos\w+|suggest\w*|consider\w*|request\w*"),
    ("H", r"schedul\w+|plan|plans|planning|pending|await\w*|waiting|due|next|soon|tomorrow|upcoming|future"),
    ("H", r"postpon\w+|defer\w*|delay\w*|cancel\w*|abort\w*|reject\w*|on hold|ordered|quot\w+|approv\w+"),
    ("H", r"prepar\w+|started|ongoing|in progress|incomplete|partial\w*|partly|only|attempt\w*|tbd|tbc|todo"),
    ("H", r"possibl\w+|probabl\w+|likely|maybe|perhaps|suspect\w*|risk|unconfirmed|reportedly|wrong|mistake"),
    ("H", r"previous\w*|already|ago|last|since|before|earlier|formerly|muss|müssen|soll\w*|wird|werden|zu"),
    ("H", r"empfohlen|erforderlich|notwendig|nötig|verschoben|storniert|bestellt|angebot|verdacht|offen|nur"),
    ("H", r"bereits|falls|wenn|vorgesehen|ausstehend|booked|so far|yet"),
    ("H", r"^(?:have|has|is|was)(?= the | main | bearing )"),  # an instruction or a question
    # Another time than the order's, or another turbine
    ("#", rf"(?:19|20)\d\d|\d\d?[./]\d\d?|q[1-4]|spring|summer|autumn|winter|gestern|{SURE_ID}"),
    ("#", r"(?!today)\w+day|week\w*|months?|[ck]w ?\d+|woche|monat"),
    ("#", r"jan(?:uary?)?|feb(?:ruary?)?|march|märz|april|mai|jun[ei]?|jul[yi]?|aug(?:ust)?|sept?(?:ember)?"),
    ("#", r"o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?"),
    # A renewal: done, as a noun, as an instruction; finished; new; installed
    ("D", r"replaced|renewed|exchanged|(?:swapped|changed)(?: out)?|(?:aus)?ge(?:tauscht|wechselt)"),
    ("D", r"ersetzt|erneuert"),
    ("N", r"replacement|renewal|exchange|swap|change ?out|(?:aus)?tausch|wechsel|erneuerung"),
    ("T", r"replace|replacing|renew|change|(?:aus)?tauschen|wechseln|ersetzen|erneuern"),
    ("C", r"completed?|done|finished|performed|carried out|durchgeführt|erledigt|abgeschlossen|erfolgt"),
    ("n", r"new|neue[sn]?"),
    ("i", r"installed|fitted|eingebaut|montiert"),
    # Damage, and its symptoms
    ("F", r"fail(?:ed|ures?)|damaged?|crack\w*|spall\w+|pitt\w+|broken|seiz\w+|worn|defect\w*|faulty"),
    ("F", r"destroyed|breakdown|schaden|defekt\w*|ausfall|ausgefallen|beschädigt\w*|risse?|gerissen"),
    ("Y", r"(?:high|over) ?temp\w*|temp\w* (?:high|alarm|warning|rise)|overheat\w*|hot|nois[ey]|vibrations?"),
    ("Y", r"errors?|faults?|alarms?|wear|fehler|störung|geräusche?|übertemperatur|überhitz\w+"),
    # Looking at it, and other work on it
    ("I", r"inspect\w+|check\w*|examin\w+|[be]\w+scop\w+|removed|stopped|inspektion|ge?prüf\w+|kontroll\w+"),
    ("W", r"(?:re ?)?greas(?:ed|ing)|(?:re ?)?lubricated|flush\w*|clean\w+|servic\w+|maintenance|repair\w*"),
    ("W", r"sampl\w+|monitor\w*|tighten\w*|(?:re)?torqu\w+|adjust\w*|align\w*|reset|restarted|tested"),
    ("W", r"\w*wartung|\w*geschmiert|\w*gefettet|gereinigt|repariert"),
    # A small part, another assembly, and a bearing that is not named further
    ("P", r"\w*sensor(?:s|en)?|probes?|pt ?1000?|rtd|thermo\w+|temp\w*|cables?|wir\w+|grease|oil|lubric\w+"),
    ("P", r"lube|seals?|filters?|fans?|pumps?|cool\w+|refrigeration|brush\w*|bolts?|covers?|hoses?|heaters?"),
    ("P", r"accelerometers?|\w*(?:fühler|fett|öl|dichtung|kabel|pumpe|lüfter|filter)"),
    ("O", r"gear(?: ?box)?|gbx|gen(?:erator)?|hss?|ims|lss|(?:high|low) speed(?: shaft)?|intermediate|n?de"),
    ("O", r"planet\w*|(?:non )?drive end|pitch|yaw|blades?|hub|slew\w*|motors?|converter|transformer|tower"),
    ("O", r"brakes?|coupling|hydraulics?|slip ?ring|anemometer|getriebe|azimut|\w*blatt|umrichter|trafo"),
    ("B", r"bearings?|brgs?|lager"),
    ("R", r"races?|raceway|rollers?|cage"),  # its damage is the bearing's, but its renewal is not
    ("&", r"and|plus|und|sowie"),
    ("@", r"in|on|of|at|for|from|am|im|an|vom|von|des|für"),
    ("_", r"the|a|its|both|was|were|has|have|been|is|are|now|today|successfully|fully|found|ok|turbine|wo"),
    ("_", r"front|rear|upwind|downwind|old|inner|outer|assembly|unit|system"),
    ("_", r"visual(?:ly)?|severe(?:ly)?|unplanned|corrective|simulated|\d+"),
    ("_", r"der|die|das|wurden?|worden|ist|vordere[sn]?|hintere[sn]?|erfolgreich"),
    ("u", r"\w+"),
)
_CLAUSE_END = re.compile(r"(?<!\d)[.,]|[.,](?!\d)|[;:()\[\]!|\n\u2013\u2014]| -+ |\b(?:but|aber)\b")
# What only qualifies another noun is not the subject: "main bearing sensor" is a sensor.
_HEADS = (
    ("O+[SB]|[SB]@O", "O"),
    ("[SB]Y?P", "P"),
    ("P+", "P"),
    ("P@[SB]", "P"),
    (">[SB]?[FY]+D$", "D"),  # German puts the cause before the verb
    ("n([SB])i", r"\1D"),
    ("in([SB])", r"D\1"),
    ("n", ""),
    ("i", "u"),
)


def clauses(remarks: str, component: str, turbine: str = "") -> list[str]:
    text = unicodedata.normalize("NFKC", remarks).casefold().replace("_", " ")
    if turbine:
        text = re.sub(rf"(?:\b(?:on|at|in|of) )?(?<!\w){re.escape(turbine.casefold())}(?!\w)", " ", text)
    text = text.replace("&", " and ").replace("+", " and ").replace("?", " maybe ")
    found: list[str] = []
    for clause in _CLAUSE_END.split(text):
        spaced = " ".join(re.findall(r"\d+[./]\d[\d./]*|\w+", _uncompounded(clause)))
        groups = (word.lastgroup or "" for word in _lexicon(component).finditer(spaced))
        letters = "".join(_WORDS[int(group[1:])][0] if group != "S" else "S" for group in groups)
        letters = letters.replace("_", "")
        for phrase, head in _HEADS:
            letters = re.sub(phrase, head, letters)
        # "Main bearing replacement - done" is one statement.
        if letters == "C" and found:
            found[-1] = found[-1].removesuffix("C") + letters
        elif letters:
            found.append(letters)
    return found


def is_main_bearing(name: str) -> bool:
    return bool(re.fullmatch(_MAIN_BEARING, name.replace("_", " ")))


def _uncompounded(text: str) -> str:
    text = re.sub(r"lager(?:[sn]\b)?", " lager ", text)
    return re.sub(r"(?<=\w\w)(?<!aus)(austausch|tausch|wechsel|schaden)\b", r" \1", text)


@lru_cache(maxsize=64)
def _lexicon(component: str) -> re.Pattern[str]:
    own = " ?".join(map(re.escape, component.removesuffix("s").split("_"))) + "s?"
    own = _MAIN_BEARING if component == MAIN_BEARING else own.replace("bearing", "(?:bearing|lager)")
    words = "|".join(f"(?P<w{at}>{pattern})" for at, (_, pattern) in enumerate(_WORDS))
    return re.compile(rf"\b(?:(?P<S>{own})|{words})\b")
