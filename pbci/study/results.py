"""Every analysis of a study."""

from dataclasses import dataclass
from typing import Self

from pbci.study.comparisons import Comparison, Tested, compare, primary_measures
from pbci.study.design import Study
from pbci.study.frontal.similarity import Similarity, task_similarity
from pbci.study.frontal.time_frequency import TMap, t_maps
from pbci.study.measures import Measure
from pbci.study.relations import EventCourse, Relation, event_courses, relate


@dataclass(frozen=True)
class Results:
    study: Study
    primary: list[Measure]
    comparisons: list[Comparison]
    relations: list[Relation]
    events: list[EventCourse]
    frontal_channels: list[str]  # empty without So et al.'s views
    maps: list[TMap]
    similarity: Similarity | None

    @classmethod
    def of(cls, study: Study) -> Self:
        channels = {each.frontal_channel or "" for each in study.sittings} - {""}
        has_views = channels and study.conditions[1:]
        return cls(
            study,
            primary_measures(study),
            compare(study),
            relate(study),
            event_courses(study),
            sorted(channels) if has_views else [],
            t_maps(study) if has_views else [],
            task_similarity(study) if has_views else None,
        )

    @property
    def tests(self) -> list[Tested]:
        """The primary ones first."""
        return [
            *(test for each in self.comparisons for test in each.main),
            *(test for each in self.comparisons for test in each.others),
            *(each.test for each in self.relations),
            *(each.test for each in self.events if each.test),
            *(each.theta for each in self.maps if each.theta),
        ]
