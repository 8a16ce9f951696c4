"""How the commands print figures."""

from collections.abc import Iterable
from datetime import timedelta


def print_table(heading: str, rows: Iterable[tuple[str, str]]) -> None:
    rows = list(rows)
    width = max((len(label) for label, _ in rows), default=0)
    print(heading)
    for label, value in rows:
        print(f"  {label:<{width}}  {value}")


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.2g} s"
    return str(timedelta(seconds=round(seconds))) if seconds < 3e7 else f"{seconds / 86400:.3g} days"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
