"""The check that starts a sitting: a model's own task, to be labelled with `was`."""

import logging
import secrets
from dataclasses import dataclass
from pathlib import Path

from pbci.calibration.protocols.schedule import PlannedBlock, check_blocks
from pbci.calibration.protocols.spec import DEFAULT, RECOMMENDED, Protocol, find_protocol
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines.model import Model
from pbci.util.settings import validate

logger = logging.getLogger(__name__)

_FIRST_BLOCKS = 4


@dataclass(frozen=True)
class CheckPlan:
    """The further blocks are played two at a time, until the result is clear."""

    title: str
    own_task: bool
    blocks: list[PlannedBlock]
    markers: list[str]
    further_blocks: list[PlannedBlock]
    further_markers: list[str]


def plan_check(model: Model, name: str | None, data_dir: Path) -> CheckPlan:
    """Of the named protocol; else of the model's own, or of one with the same contrast."""
    levels, own = model.levels, None if name else _own_protocol(model)
    alike = RECOMMENDED if levels.separates_work else DEFAULT
    protocol = own or find_protocol(name or alike, data_dir)
    if protocol.is_external:
        raise PbciError(
            f"pbci cannot show the task of {name!r}. Choose another, or let that task send "
            "`was LEVEL duration=S` after each of its blocks."
        )
    # Easy against hard work, unless all that the model has on its low side is rest.
    shown = protocol.ordered_levels
    lower = [level for level in shown if level in Levels.of(shown).low]
    easy, hard = lower[-1 if levels.separates_work else 0], shown[-1]
    blocks = check_blocks(protocol, easy, hard, secrets.randbelow(10**6))  # so none is from memory
    # In the model's terms, since another protocol may have other names for its levels.
    labels: dict[str, str] = {
        easy: easy if easy in levels.low else levels.low[-1],
        hard: levels.high[-1],
    }
    markers = [f"was {labels[block.level]} duration={block.seconds:g}" for block in blocks]
    first, further = slice(_FIRST_BLOCKS), slice(_FIRST_BLOCKS, None)
    title = protocol.title or protocol.task
    return CheckPlan(
        title, own is not None, blocks[first], markers[first], blocks[further], markers[further]
    )


def _own_protocol(model: Model) -> Protocol | None:
    if not model.protocol:
        return None
    try:
        protocol = validate(model.protocol, Protocol, "The model's protocol")
    except PbciError as error:
        logger.warning("%s", error)
        return None
    return None if protocol.is_external else protocol
