"""What did not cross between a scenario and an EPANET file as it stood."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple


class Remark(NamedTuple):
    """`kind` and `id` name the thing, such as a rule or a pump; `reason` says what became of it."""

    kind: str
    id: str
    reason: str


def sentences(remarks: Iterable[Remark]) -> list[str]:
    """One sentence for all things of a kind that share a reason. Every one is named."""
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for kind, name, reason in remarks:
        groups[kind, reason].append(name)
    return [
        f"{kind}{'s' if len(names) > 1 else ''} {', '.join(names)}".strip() + f": {reason}."
        for (kind, reason), names in groups.items()
    ]
