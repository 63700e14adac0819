"""How large a recording may be. Readers check before they allocate."""

from pbci.errors import PbciError

MAX_FILE_BYTES = 32 * 2**30
MAX_CHANNELS = 1024
MAX_VALUES = 2_000_000_000  # channels × samples: two hours of 128 channels at 2048 Hz
BLOCK_VALUES = 2**20  # how many values are converted at a time


def check_size(source: object, channels: int, samples: int = 0) -> None:
    if channels > MAX_CHANNELS:
        raise PbciError(
            f"{source} has {channels:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "Export fewer channels; in a table, give each a column and each sample a row."
        )
    if channels * samples > MAX_VALUES:
        raise PbciError(
            f"{source} holds about {channels * samples:,} values (channels × samples), and the "
            f"limit is {MAX_VALUES:,}. Split the recording, or export it at a lower rate."
        )
