"""The design as people state it, and as pbci drafts it."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import pbci
from pbci.datatypes import Marker
from pbci.recordings.events import GivenTable
from pbci.study.design_table import open_design
from pbci.study.reading.loading import load_job
from pbci.study.report import read_study
from pbci.study.request import Request
from tests.cli.in_process import command
from tests.study import nulls
from tests.study.building import FEW_CHANNELS, sitting
from tests.study.test_report import Page, rows_of
from tests.support import write_xdf

RUNS = [
    *(Marker(start + 2.0 * n, "go rt=0.5") for start in (2, 30) for n in range(6)),
    *(Marker(stamp, "over") for stamp in (14, 42)),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.chdir(tmp_path)
    recording = sitting([("", "rest")], 60, channels=FEW_CHANNELS)
    (tmp_path / "day 1").mkdir()
    markers = tuple(sorted(RUNS, key=lambda marker: marker.stamp))
    write_xdf(tmp_path / "day 1" / "a.xdf", replace(recording, markers=markers))


def blocks_of(text, encoding="utf-8"):
    Path("design.csv").write_bytes(text.encode(encoding))
    (job,) = Request([], design=open_design(Path("design.csv"))).jobs()
    return job, load_job(job).blocks


def spans(blocks):
    return [(block.condition, round(block.start, 2), round(block.stop, 2)) for block in blocks]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("file,person,condition,start,stop,effort\nday 1/a.xdf,01,none,1.5,20,7\n", "utf-8"),
        (
            "My study\r\n\r\nFile;Participant;Condition;Start (s);End;Effort;\r\n"
            "day 1\\a.xdf;01;none;1,5;0:20;7;\r\n;;;;;;\r\n",
            "utf-8-sig",
        ),
        (
            "Filename\tSubject\tcondition\tstart (ms)\tstop\teffort\n"
            " day 1/*.xdf \t01\tnone\t1500\t20\t7.0\n",
            "utf-16",
        ),
    ],
)
def test_a_table_as_people_save_it(text, encoding):
    job, blocks = blocks_of(text, encoding)
    assert (job.person, spans(blocks), blocks[0].values["effort"]) == ("01", [("none", 1.5, 20)], 7)


def test_runs_of_a_marker_are_named_and_keep_their_trials():
    _, blocks = blocks_of(
        "file,condition,marker,occurrence,start,stop\nday 1/a.xdf,easy,go,1\n"
        "day 1/a.xdf,hard,go,2\n"
        "day 1/a.xdf,pause,over,1,1,9\n"
    )
    assert spans(blocks) == [("easy", 2, 14), ("pause", 15, 23), ("hard", 30, 42)]
    assert (len(blocks[0].trials), blocks[0].values) == (6, {"rt": 0.5})
    assert spans(blocks_of("file,condition,marker\nday 1/a.xdf,A,go")[1]) == [
        ("A", 2, 14),
        ("A", 30, 42),
    ]


def test_a_whole_file_leaves_out_its_baseline():
    _, blocks = blocks_of("file,condition,stop\nday 1/a.xdf,A\nday 1/a.xdf,Baseline,20")
    assert spans(blocks) == [("Baseline", 0, 20), ("A", 20, 60)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,condition\na,A", "has no column file"),
        ("file,condition\n", "lists no file"),
        ("file,condition\n,A", "line 2: file is empty"),
        ("file,start,stop\nday 1/a.xdf,9,3", "line 2: stop is not after start"),
        ("file,start\nday 1/a.xdf,soon", "line 2"),
        ("file,marker,occurrence\nday 1/a.xdf,go,0", "counts a marker from 1"),
        ("file,person\nday 1/a.xdf,1\nday 1/a.xdf,2", "line 3 gives a.xdf a second person"),
        ("file,person\nday 1/a.xdf,1\nb.xdf,", "names no person for b.xdf"),
        ("file,condition\nday 1/a.xdf,A\nday 1/a.xdf,B", "overlap"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, words):
    with pytest.raises(pbci.PbciError, match=words):
        blocks_of(text)


@pytest.mark.slow
def test_a_poor_guess_says_so_and_its_draft_can_be_corrected():
    result = command("report", "day 1/a.xdf", "--out", "guess.html", "--write-design", "d.csv")
    assert "leaves most markers out, such as 'go'" in " ".join(result.stderr.split())
    with pytest.raises(pbci.PbciError, match="may hold your corrections"):
        command("report", "day 1/a.xdf", "--write-design", "d.csv")
    with pytest.raises(pbci.PbciError, match="one of the inputs"):
        command("report", "--design", "d.csv", "--out", "x.html", "--tests", "d.csv")
    command("report", "--design", "d.csv", "--out", "same.html")
    assert rows_of(Path("same.csv")) == rows_of(Path("guess.csv"))

    draft = pd.read_csv("d.csv").dropna(subset="marker")
    draft = draft.assign(condition=["easy", "hard"], person=7, workload=[20, 80], site="=lab")
    found = pbci.report(design=draft, out="r.html", tests="t.csv", blocks="b.csv", figures="svg")
    assert found["own_workload"].tolist() == [20, 80]
    assert [
        (r["person"], r["condition"], r["start"], r["site"]) for r in rows_of(Path("b.csv"))
    ] == [
        ("7", "easy", "2.0", "'=lab"),
        ("7", "hard", "30.0", "'=lab"),
    ]
    assert [row["measure"] for row in rows_of(Path("t.csv"))] == list(found.tests["measure"])
    assert "As stated in the design table" in (text := Page(Path("r.html")).text)
    assert "easy 0:02–0:14" in text
    assert Path("svg/conditions.svg").read_text("utf-8").startswith("<svg")


@pytest.mark.slow
def test_a_baseline_serves_its_own_session_alone():
    names = ["base", "one", "other"]
    sources = [replace(r := nulls.rest([""], 10, 1), info=replace(r.info, name=x)) for x in names]
    design = {
        "file": names[::-1],
        "person": "ppp",
        "session": "211",
        "condition": ["B", "A", "baseline"],
    }
    request = Request(
        sources, models={"p": nulls.group_model()}, design=GivenTable(design, "design")
    )
    study, _ = read_study(request)
    blocks = study.blocks("p")
    assert [(b.withheld, "workload" in b.means) for b in blocks] == [
        ("needs_baseline", False),
        ("", True),
    ]


def test_bids_names_keep_people_sessions_and_tasks_apart():
    name = "sub-pilot-2_ses-deprived_task-nback+easy_eeg.xdf"
    write_xdf(Path(name), replace(nulls.rest(["A"], 5, 1), markers=()))
    (job,) = Request([Path(name)]).jobs()
    assert (job.person, job.session) == ("pilot-2", "deprived")
    assert load_job(job).blocks[0].condition == "nback+easy"


def test_events_may_be_annotations_or_a_table_and_keep_their_numbers():
    raw = pbci.read("day 1/a.xdf").to_raw().crop(10)
    notes = mne.Annotations([1, 20], [10, 0], ["A", "B"], extras=[{"ISA": 3, "by": "me"}, {}])
    table = pd.DataFrame(
        {"onset": [1, 20], "duration": [10, np.nan], "trial_type": ["A", "B"], "isa": [3, None]}
    )
    expected = [(1, "A duration=10 isa=3"), (20, "B")]
    for events in (notes, table, table.to_dict("list"), table.to_dict("records")):
        assert pbci.read(raw, events=events).markers == expected
    raw.set_annotations(notes)
    assert pbci.read(raw).markers == pbci.read(raw, events=raw.annotations).markers == expected
    with pytest.raises(pbci.PbciError, match="events is no table"):
        pbci.read(raw, events=7)


@pytest.mark.slow
def test_a_vendors_n_back_files_need_only_a_table(shared_data):
    levels = ["0-back", "2-back", "3-back"]
    design = {
        "file": ["p1_nback_*.edf"] * 3,
        "condition": levels,
        "marker": ["task_start"] * 3,
        "occurrence": [1, 2, 3],
    }
    for job in Request([shared_data / "nback"], design=GivenTable(design, "design")).jobs():
        found = [
            (block.condition, round(block.stop - block.start)) for block in load_job(job).blocks
        ]
        assert found == [(level, 40) for level in levels]
