"""What a built page would load from other hosts."""

import re

_FETCHES = r"<\w+ [^<>]*\b(?:src|srcset|data|poster)=|<link [^<>]*\bhref=|url\(|@import "
_ELSEWHERE = re.compile(rf"""(?:{_FETCHES})["']?((?:https?:)?//[^"'\s)>]+)""")


def loaded_from_elsewhere(text: str) -> list[str]:
    """The addresses in HTML or CSS that a browser fetches unasked. Links are not among them."""
    return _ELSEWHERE.findall(text)
