"""The words of an LP file, each with its line number."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..problem import InvalidProblem

_SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "binaries": r"binar(?:y|ies)|bin",
    "integers": r"generals?(?!\s+constr)|gen|integers?|int",
    "unsupported": r"semi-continuous|semis?|sos[12]?|general\s+constraints?|gencons|pwlobj|user\s+cuts",
    "end": r"end",
}
_ANY_SECTION = "|".join(f"(?P<{section}>{words})" for section, words in _SECTIONS.items())
KEYWORD = re.compile(rf"(?:{_ANY_SECTION})(?=\s|$)", re.IGNORECASE)
# Followed by one of these, a keyword is the name of a row or a variable.
_USED_AS_NAME = re.compile(r"\s*(?:[:<>=*^]|free\s*$)", re.IGNORECASE)

_LETTER = r"[^\s\x00-\x1f+\-*^<>=:\[\]\\]"
# Gurobi writes indices in square brackets, as in flow[a,-1].
_INDEX = r"\[[^\s\[\]*^]*\]"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<sense><=?|>=?|=[<>=]?)"
    r"|(?P<mark>->|[-+*^:\[\]/])"
    rf"|(?P<name>(?![.,]){_LETTER}(?:{_LETTER}|{_INDEX})*)"
    r"|(?P<other>\S)"
)
_LABEL = re.compile(r"[^\s:<>=+\-\[][^\s:<>=]*(?=\s*:)")


class Token(NamedTuple):
    """`kind` is a section, number, sense, name, label, a punctuation mark, or eof."""

    kind: str
    text: str
    line: int


def tokenise(text: str) -> list[Token]:
    tokens: list[Token] = []
    names: set[str] = set()
    section = ""
    number = 1
    for number, line in _lines(text):
        position = 0
        keyword = KEYWORD.match(line.lstrip())
        # Writers indent the lists of integer variables, where `bin` or `end` may be a name.
        listed = section in ("binaries", "integers") and line[0].isspace() and keyword and keyword.group() in names
        line = line.lstrip()
        if keyword and not listed and not _USED_AS_NAME.match(line, keyword.end()):
            section = str(keyword.lastgroup)
            position = keyword.end()
            tokens.append(Token(section, keyword.group(), number))
            if section == "end":
                break
        elif ":" in line and (label := _LABEL.match(line)):
            position = label.end()
            tokens.append(Token("name", label.group(), number))
        for match in _TOKEN.finditer(line, position):
            kind = str(match.lastgroup)
            word = match.group()
            if kind == "other":
                raise InvalidProblem("unexpected character", line=number, value=word)
            if word == ":" and tokens and tokens[-1].kind == "name":
                tokens[-1] = tokens[-1]._replace(kind="label")
            else:
                tokens.append(Token(word if kind == "mark" else kind, word, number))
                names.add(word)
    tokens.append(Token("eof", "", number))
    return tokens


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold more than a comment. `\\* ... *\\` ends within its line; `\\` runs to the end."""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        if "\\" in line:
            line, _, comment = line.partition("\\")
            if comment.startswith("*"):
                line += " " + comment[1:].partition("*\\")[2].partition("\\")[0]
        if line.strip():
            yield number, line
