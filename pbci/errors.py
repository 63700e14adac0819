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
    """Something the user can put right. The message names the cause and the remedy.

    Parameters
    ----------
    *args : str
        The message.
    code : str
        The kind of fault, such as `channels_lacking`; `problem` for most. Kept as `code`.

    Examples
    --------
    >>> try:
    ...     pbci.load_model("absent.pbci")
    ... except pbci.PbciError as error:
    ...     print(error)
    Cannot read the model absent.pbci: ...
    """

    def __init__(self, *args: object, code: Code = "problem") -> None:
        super().__init__(*args)
        self.code = code
