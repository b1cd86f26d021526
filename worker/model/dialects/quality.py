"""What historians and meter systems say of a reading's quality."""

import re

_GOOD = re.compile(
    r"good.*|ok|okay|valid|validated|normal|actual|measured|final|substitut.*|[asf](\d\d)?|192"
)
_BAD = re.compile(
    r"bad.*|invalid|null|n|missing|no ?data|no ?value|uncertain.*|questionable|suspect"
    r"|not (good|ok|valid|connected)|.*\b(fail\w*|error|timeout)"
)


def is_usable(quality: str) -> bool | None:
    """None if the word is not known."""
    word = quality[:64].lower().replace("_", " ").strip()
    if not word or _GOOD.fullmatch(word):
        return True
    return False if _BAD.fullmatch(word) else None


def flag_in(text: str) -> bool | None:
    word = text.lower()
    if word in ("true", "yes", "y", "t", "1"):
        return True
    return False if word in ("false", "no", "n", "f", "0") else None
