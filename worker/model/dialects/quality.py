"""A reading's quality is what a historian or a meter system says of whether it can be used."""

import re

from worker.model.bad_event import BadEventError

_GOOD = re.compile(
    r"good.*|ok|okay|valid|validated|normal|actual|measured|final|substitut.*|[asf](\d\d)?|true|yes"
)
_BAD = re.compile(
    r"bad.*|invalid|null|n|missing|no ?data|no ?value|uncertain.*|questionable|suspect|false|no"
    r"|not (good|ok|valid|connected)|.*\b(fail\w*|error|timeout)"
)
_CODE = re.compile(r"(-?\d{1,10})(?:\.0+)?|(0x[0-9a-f]{1,8})", re.ASCII)
_ASKS_IF_GOOD = re.compile(r"(is.?)?(good|valid)", re.I)
# OPC DA has a quality in its lowest byte, where the two highest bits are set only if it is good.
_DA_GOOD = 0b1100_0000
_DA_BITS = 16
_UA_NOT_GOOD = 0b11 << 30  # OPC UA sets one of its two highest bits for bad or uncertain


def is_usable(name: str, quality: str, is_opc_da: bool = False) -> bool | None:
    """Whether the reading can be used. None if its quality is a word that is not known.

    `is_opc_da` says that other readings beside it have that standard's code for good. Raises
    BadEventError for a code that is good by one standard and bad by another.
    """
    word = quality[:64].lower().replace("_", " ").strip()
    if _ASKS_IF_GOOD.fullmatch(name) and (flag := flag_in(word)) is not None:
        return flag
    if (code := _code_in(word)) is None:
        if not word or _GOOD.fullmatch(word):
            return True
        return False if _BAD.fullmatch(word) else None
    if code in (0, 1) and not is_opc_da:
        raise BadEventError(
            "invalid_field",
            f"`{name}` is {code}, which is good in some systems and bad in others: write it as "
            "Good or Bad, or leave it out",
        )
    return is_good_in_opc_da(word) if 0 <= code < 2**_DA_BITS else not code & _UA_NOT_GOOD


def is_good_in_opc_da(quality: str) -> bool:
    code = _code_in(quality.lower())
    return code is not None and 0 <= code < 2**_DA_BITS and code & _DA_GOOD == _DA_GOOD


def _code_in(word: str) -> int | None:
    found = _CODE.fullmatch(word)
    return found and (int(found[1]) if found[1] else int(found[2], 16))


def flag_in(text: str) -> bool | None:
    word = text.lower()
    if word in ("true", "yes", "y", "t", "1"):
        return True
    return False if word in ("false", "no", "n", "f", "0") else None
