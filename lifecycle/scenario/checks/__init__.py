from typing import Any


def find_faults(scenario: Any, unread: Any = ()) -> list[Any]:
    return []
