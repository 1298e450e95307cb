"""The words by which a file's name says that it was recorded before or after a cough."""

import re

_COUGH = re.compile(
    r"(?<![^\W_])(after|post|before|pre)[\W_]*(a[\W_]+)?cough(s|ing)?(?![^\W\d_])", re.I
)


def is_after_cough(name: str) -> bool:
    return any(found[1].lower() in ("after", "post") for found in _COUGH.finditer(name))


def without_cough(name: str) -> str:
    return _COUGH.sub(" ", name).strip(" _-,.()")
