"""The error that users see."""


class PbciError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""
