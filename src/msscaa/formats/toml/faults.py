"""Why a line is not TOML, for those who know R and Excel."""

import re

from msscaa.errors import Problem
from msscaa.formats.text import SAVE_AS_UTF8, is_garbled

_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'|#.*")
_CAUSES = (
    ("^```", "Remove this line, which came with the copied text."),
    ("[\u2018\u2019\u201c\u201d]", 'Use straight quotation marks ("), not curly ones.'),
    ("[\u202f\u200b]", "It has a thin or invisible space, as copied text may. Retype it."),
    ("<-", "Use = in place of <-."),
    (r"=\s*c\(", "A list is written [1, 2, 3]."),
    (r"=\s*(True|TRUE|T|False|FALSE|F)\b", "Write true or false, in small letters."),
    (r"^[^=]*=\s*-?[0-9]+,[0-9]", "Use a decimal point, and no thousands separator."),
    (r"[=\[,]\s*-?\.[0-9]|[0-9]\.(\s|$|,|\])", "A decimal point needs a digit on each side: 0.5."),
    (r"^[^=]*=\s*$", "The setting has no value."),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", 'Put words in quotation marks: "logistic".'),
    (
        r"^\s*[^=\[\]{}]+$",
        "A line is a [heading] or has the form name = value. A note starts with #.",
    ),
)


def toml_problem(text: str, origin: str, error: Exception) -> Problem:
    """The parser's complaint, with the line itself and the likely cause."""
    lines = text.rstrip("\n").split("\n")
    found = re.fullmatch(r"(.*) \(at line ([0-9]+), column [0-9]+\)", str(error))
    if not found:
        return Problem(origin, f"is not valid TOML: {error}.")
    number = min(int(found[2]), len(lines))
    line = lines[number - 1].strip(" \t")
    cause = _cause(line, found[1]) or f"{found[1]}."
    return Problem(f"{origin}, line {number}", f"`{line:.100}` is not valid TOML. {cause}")


def _cause(line: str, complaint: str) -> str | None:
    if is_garbled(line):
        return f"It looks like text in another encoding. {SAVE_AS_UTF8}"
    if "twice" in complaint or "overwrite" in complaint:
        return "It sets what an earlier line has set."
    if "'\\'" in complaint or "hex value" in complaint:
        return "Within quotation marks, write / in place of a backslash."
    bare = _QUOTED.sub(lambda found: "" if found[0].startswith("#") else '""', line)
    if heading := re.fullmatch(r"(\[+)([^=,\[\]]+)(\]+)\s*", bare):
        key = heading[2]
    else:
        key = bare.partition("=")[0] if "=" in bare and not bare.startswith("{") else ""
    for name in (part.strip() for part in key.split(".")):
        if name not in ("", '""') and not re.fullmatch("[A-Za-z0-9_-]+", name):
            what = "a space" if " " in name else "an accent or a sign"
            mended = line.replace(name, f'"{name}"', 1)
            return f"A name with {what} needs quotation marks, here and elsewhere: {mended}"
    return next((cause for pattern, cause in _CAUSES if re.search(pattern, bare)), None)
