"""The works that the methods cite, as BibTeX."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_WORK = re.compile(
    r"(?P<author>.+?) \((?P<year>\d{4})\)\. (?P<title>.+[.?]) "
    r"(?P<journal>[^.?:]+?)"
    r"(?:,? (?P<volume>\d+)(?:\((?P<number>\w+)\))?[:,] ?(?P<pages>[\w–-]+))?"
    r"(?:\. doi:(?P<doi>\S+))?\."
)


def bibtex(works: Iterable[str]) -> str:
    """An article for each `Name AB, Name C (year). Title. Journal volume:pages.`; a note else."""
    keys: Counter[str] = Counter()
    entries = []
    for work in works:
        parts = _WORK.fullmatch(work)
        fields = {name: text for name, text in parts.groupdict().items() if text} if parts else {}
        fields = {name: _escaped(text) for name, text in (fields or {"note": work}).items()}
        if parts:
            fields["author"] = _authors(fields["author"])
            fields["title"] = "{" + fields["title"].removesuffix(".") + "}"
        if "pages" in fields:
            fields["pages"] = re.sub("[–-]", "--", fields["pages"])
        plain = unicodedata.normalize("NFKD", work).encode("ascii", "ignore").decode()
        key = "".join([*re.findall("[A-Za-z]+", plain)[:1], *re.findall(r"\d{4}", plain)[:1]])
        keys[key] += 1
        name = key.lower() + (f"-{keys[key]}" if keys[key] > 1 else "")
        lines = "".join(f"  {field} = {{{text}}},\n" for field, text in fields.items())
        entries.append(f"@{'article' if parts else 'misc'}{{{name},\n{lines}}}\n")
    return "\n".join(entries)


def _escaped(text: str) -> str:
    return re.sub(r"([&%#_$])", r"\\\1", text)


def _authors(text: str) -> str:
    names = []
    for person in text.removesuffix(" et al.").split(", "):
        family, _, initials = person.rpartition(" ")
        names.append(f"{family}, {' '.join(f'{letter}.' for letter in initials if letter != '-')}")
    return " and ".join(names + ["others"] * text.endswith(" et al."))
