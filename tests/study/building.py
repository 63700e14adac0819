"""Simulated sittings, and studies made of bare numbers."""

from dataclasses import replace
from types import SimpleNamespace

from pbci.acquisition.devices.simulator import CHANNELS, SimulatedOperator
from pbci.datatypes import Chunk, Marker, Recording
from pbci.study.conditions import ConditionBlock
from pbci.study.design import Study
from pbci.study.reading.scores import Origin
from pbci.study.reading.sitting import BlockSummary, Mean
from pbci.study.request import Analysis

ORIGIN = Origin("me.pbci", "1", "riemann", "usable", anchor="calibration", agreement="unchecked")
FEW_CHANNELS = ("Fp1", "Fz", "P3", "P4")


def sitting(blocks, seconds=12, *, name="sub-1.xdf", channels=CHANNELS, clench=None, **operator):
    """`blocks` are (marker, level). The jaw is tense in those whose marker is `clench`."""
    simulated = SimulatedOperator(channels, 128, **operator)
    chunks, markers = [], []
    for text, level in blocks:
        simulated.clench = 0.15 * (text == clench)
        part = simulated.record([(level, 30 if text == "baseline" else seconds)])
        chunks.append(part.samples)
        markers.append(Marker(part.markers[0].stamp, text))
    return Recording(replace(simulated.info, name=name), Chunk.join(chunks), tuple(markers))


def study_of(*sittings, **analysis):
    """Each is a person, their blocks in order, and perhaps a session.

    A block is its condition; its workload, means or spectra; and perhaps its scores' origin.
    """

    def summary(number, session, condition, value, origin=ORIGIN):
        block = ConditionBlock(condition, "", 20 * number, 20 * number + 20, session=session)
        value = {"workload": value} if isinstance(value, float) else value
        if isinstance(value, dict):
            return BlockSummary(block, {k: Mean(v, 1000) for k, v in value.items()}, None, origin)
        return BlockSummary(block, {}, value)

    def one(person, blocks, session=""):
        blocks = [summary(n, session, *block) for n, block in enumerate(blocks)]
        origins = list(dict.fromkeys(block.origin for block in blocks if block.origin))
        return SimpleNamespace(
            person=str(person),
            session=session,
            is_session_named=True,
            model=None,
            blocks=blocks,
            origins=origins,
        )

    return Study([one(*each) for each in sittings], analysis=Analysis(**analysis))
