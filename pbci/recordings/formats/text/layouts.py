"""How vendors' programs lay out their tables. Another program is another entry in `LAYOUTS`.

A table with a header is known by its titles. One without is known by its shape, which has a letter
for each column:

    c  a counter     u  Unix time                 t  other numbers that rise evenly
    i  a few whole numbers, such as codes         n  other numbers
    e  empty cells or text
"""

from dataclasses import dataclass, replace

UNKNOWN_COLUMN = "Column"  # the role of a column of numbers in a table of no known layout


@dataclass(frozen=True)
class TableLayout:
    """The patterns are regular expressions, and ignore letter case."""

    program: str = ""
    header: str = ""  # matches the start of the titles, with or without units, between commas
    shape: str = ""  # or the whole shape, with the groups eeg, marker, time and counter
    file_name: str = ""  # must also occur in the file's name
    eeg: str = ""  # the EEG's titles, with the label as group 1; else as in any table
    site: str = ""  # the label instead, where there is one electrode
    time: str = ""  # the title of the times, if it is none of the usual ones
    time_unit: float | None = None  # in seconds
    packets: str = ""  # the title of a column that numbers packets of equal size
    sample_separator: str = ""  # between several samples in one cell
    sample_rows: tuple[str, str] = ("", "")  # a title, and what it says in the rows of the EEG
    untitled: str = ""  # the title of a last column that the header may lack
    others: str = ""  # titles of columns that are read, but are no EEG
    markers: str = ""  # titles of marker columns, beyond the usual ones
    durations: str = ""  # the title of the column with the markers' durations
    separator: str = ""  # between several markers in one cell
    not_markers: str = ""  # the start of cells that the device wrote, not the experimenter
    has_event_rows: bool = False  # a marker has a row of its own, which is no sample
    device: str | None = None  # its profile, which names unnamed channels
    rates: tuple[float, ...] = ()  # the usual one, then any other that the times may show
    if_slow: str = ""  # the remedy, where the program can be set to skip most samples


def _having(*titles: str) -> str:
    """A `header` for these titles in any order."""
    return "".join(rf"(?=(.*,)?(?:{title})(,|$))" for title in titles)


_EIGHT = r"(?P<eeg>[nit]{8})"  # an electrode may be flat, or drift while it settles
_UNICORN = TableLayout(
    "Unicorn Recorder", eeg=r"(EEG ?[1-8])", markers="Status|Trig", device="unicorn", rates=(250,)
)
_UNICORN_FILE = r"Unicorn\w*Recorder_"
_NEUROSKY = TableLayout(
    "NeuroSky's program",
    eeg=r"(?:eeg[ _]?)?raw[ _]?(?:eeg|value|wave|data|signal)?",
    site="Fp1",
    time="time.?stamp.?ms",
    markers="tag.?event",
    has_event_rows=True,  # attention and the band powers may have rows of their own
    device="neurosky",
    rates=(512,),
    if_slow="Set it to save every raw sample, and record again.",
)
_IMOTIONS = TableLayout("iMotions", markers="Stimulus.?Name", rates=(256,))

LAYOUTS = (
    TableLayout(
        "muse-lsl",
        header=r"timestamps,TP9,AF7,AF8,TP10\b",
        untitled="Marker0",  # it writes the header before the first marker has come
        device="muse",
        rates=(256, 220),
    ),
    TableLayout(
        "Mind Monitor",
        header=r"(?=.*\bRAW[_ ]TP9\b)(?=.*\bRAW[_ ]TP10\b)",
        eeg=r"RAW[_ ](\w+)",
        markers="Elements",
        not_markers="/muse/",  # blinks, jaw clenches and the state of the link
        has_event_rows=True,
        device="muse",
        rates=(256, 220),
        if_slow="In its settings, set Recording Interval to Constant, and record again.",
    ),
    TableLayout(
        "OpenViBE",
        header=r"(?=.*\bTime:[\d.]+ ?Hz\b)(?=.*\bEpoch\b)",
        eeg=r"(?!Event[ _])(.+)",
        others="Epoch",
        durations="Event Duration",
        separator=":",
    ),
    replace(
        _NEUROSKY,
        program="BrainWaveOSC",
        header=_having("Time.?elapsed", "Signal", "Attention", "Raw"),
        sample_separator="|",
    ),
    # eegID, mindwavelsl, and the many scripts that save ThinkGear's fields under their own names.
    replace(_NEUROSKY, header=_having(_NEUROSKY.eeg, r"poor.?signal[^,]*")),
    replace(_NEUROSKY, header=_having(_NEUROSKY.eeg, r"[^,]*attention", r"[^,]*meditation")),
    TableLayout(
        "Bitbrain",
        header=_having(r"\w*timestamp", "sequence", "battery", "flags", "EEG[^,]*"),
        eeg=r"(EEG.*)",
        time=r"\w*timestamp",
        time_unit=1e-6,
        packets="sequence",
        rates=(256,),
    ),
    # Each sensor has rows of its own, in which the others' last values are repeated.
    *(
        replace(
            _IMOTIONS,
            header=_having("Event.?Source", rf"Fz\W+{kind}\W?"),
            eeg=rf"(?!Epoc|Offset|SDK)(\w+)\W+{kind}\W?",
            sample_rows=("Event.?Source", f"ABM{kind}EEG"),
        )
        for kind in ("Raw", "Decon")
    ),
    replace(
        _UNICORN, header=r".*\bEEG ?8,(.*,)?(Validation Indicator|VALID|CNT|Battery Level|BAT)\b"
    ),
    replace(_UNICORN, header=r"EEG ?1,", file_name=_UNICORN_FILE),
    # After six columns of motion: battery, counter and validity; or, in later versions, counter,
    # battery, validity and time step.
    replace(_UNICORN, shape=rf"{_EIGHT}[ni]{{7}}(?P<counter>c)(i(?P<marker>i)?)?"),
    replace(_UNICORN, shape=rf"{_EIGHT}[ni]{{6}}(?P<counter>c)[ni]i([ni]?(?P<marker>i))?"),
    replace(_UNICORN, shape=rf"{_EIGHT}([nic]*(?P<marker>i))?", file_name=_UNICORN_FILE),
    # Under another name, nothing shows that eight channels are a Unicorn's.
    TableLayout("Unicorn Recorder", shape=rf"(?!t){_EIGHT}(?P<marker>i)"),
    TableLayout("Unicorn Recorder", shape=r"(?P<eeg>n{8})"),
    TableLayout(
        "Neurosity",
        shape=rf"c{_EIGHT}(?P<marker>[ei])(?P<time>u)",
        device="neurosity-crown",
        rates=(256, 250),
    ),
)
