"""The error that users see."""

from typing import Literal

# What kind of fault it is, so that no program has to read the message.
Code = Literal[
    "problem",
    "internal",
    "marker_not_used",
    "baseline_not_used",
    "channels_lacking",
    "channels_interpolated",
    "needs_baseline",
    "unfamiliar",
    "not_eeg",
    "recording_stopped",
    "sitting_not_stored",
]


class PbciError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""

    def __init__(self, *args: object, code: Code = "problem") -> None:
        super().__init__(*args)
        self.code = code
