"""Users' text, made safe to show."""

import unicodedata


def printable(text: str) -> str:
    """`text` with control characters, such as escapes and marks that reverse the writing direction, spelled out."""
    if text.isprintable():
        return text
    return "".join(
        letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else ascii(letter)[1:-1]
        for letter in text
    )
