"""What a run has done."""

from dataclasses import dataclass


@dataclass
class Tally:
    messages: int = 0  # all that were read, duplicates and rejected ones too
    duplicates: int = 0
    rejected: int = 0
    events: int = 0
