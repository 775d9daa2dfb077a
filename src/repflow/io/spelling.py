"""Labels that are one name, spelt in several ways."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

from repflow.errors import warn


def label_key(name: str) -> str:
    """A name without what a program may change in it: `1.0` for `1`, spacing, accents' encoding."""
    plain = " ".join(unicodedata.normalize("NFC", name).split())
    return re.sub(r"(?<![^_])(-?\d+)[.,]0+(?![^_])", r"\1", plain)


def loose_key(name: str) -> str:
    """`label_key`, also without case, separators between words, and zeros that pad a number."""
    plain = re.sub(r"(?<=[^\W_])[ _-](?=[^\W_])", "_", label_key(name).casefold())
    plain = re.sub(r"(?<=[^\W\d_])_|_(?=[^\W\d_])", "", plain)
    plain = re.sub(r"(\.\d*[1-9])0+(?!\d)|(?<=\d)\.0+(?!\d)", r"\1", plain)
    return re.sub(r"(?<![\d.])0+(?=\d)", "", plain)


def spelling_groups(names: Iterable[str]) -> list[list[str]]:
    """The groups of names that differ only in case, separators or the way a number is written."""
    groups = defaultdict(list)
    for name in dict.fromkeys(names):
        groups[loose_key(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def spellings(
    runs: Mapping[str, Mapping[str, int]], configured: Collection[str] = ()
) -> dict[str, str]:
    """The name that stands for each other spelling of it, from each run's counts of names.

    Names that most runs hold side by side, such as the letters a and A, are meant to differ.
    A spelling that is `configured` wins, then the plainest, then the most frequent.
    """
    total = sum(map(Counter, runs.values()), Counter[str]())
    chosen = {}
    for group in spelling_groups(total):
        main, *others = sorted(
            group, key=lambda n: (n not in configured, n != label_key(n), -total[n])
        )
        for name in others:
            shared = sum(main in counts and name in counts for counts in runs.values())
            both = sorted([name, main], key=total.__getitem__)
            rarer = [run for run, counts in runs.items() if both[0] in counts]
            place = f"{rarer[0]}{f' and {len(rarer) - 1} more run(s)' if rarer[1:] else ''}"
            if label_key(name) == label_key(main) or not shared:
                chosen[name] = main
                warn(
                    f"{place}: '{both[0]}' and '{both[1]}' were taken for one condition, "
                    f"'{main}'. If they differ, give them names that differ more."
                )
            elif shared <= len(runs) / 2:
                warn(
                    f"{place}: '{both[0]}' is modelled apart from '{both[1]}'. If they are one "
                    "condition, spell them alike."
                )
    return chosen
