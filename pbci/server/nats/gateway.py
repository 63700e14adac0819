"""Offers the operators of every service on a NATS server as if they were one service's."""

import asyncio
import json
import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated

from fastapi import FastAPI
from pydantic import Field, TypeAdapter

from pbci.errors import PbciError
from pbci.messages import OperatorMessage, OperatorSummary
from pbci.server.console import install_pages
from pbci.server.http.application import create_api
from pbci.server.http.auth import Access
from pbci.server.limits import RateLimit
from pbci.server.nats.connection import PRESENCE_SECONDS, ROOT, Broker, MarkAnswer, Presence
from pbci.server.operators.freshness import Freshness
from pbci.server.operators.ids import check_operator_id
from pbci.server.operators.registry import Registry, UnknownOperator

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg

logger = logging.getLogger(__name__)

_LOST_SECONDS = 1.5
_FORGOTTEN_SECONDS = 3600.0
_ANSWER_SECONDS = 3.0
_EXPIRY_SECONDS = 2.0  # which leaves a second for the answer to come back
# The Unix time, on the service's clock, after which it must not act on a request. It is a header
# because services before version 0.3 refuse a further key in the body.
EXPIRES_HEADER = "Pbci-Expires"
_MESSAGE: TypeAdapter[OperatorMessage] = TypeAdapter(
    Annotated[OperatorMessage, Field(discriminator="type")]
)


@dataclass
class _RemoteService:
    """One run of a publishing service."""

    name: str
    operators: list[OperatorSummary] = field(default_factory=list)
    freshness: Freshness = field(default_factory=Freshness)
    last_seen: float = 0.0
    time_when_seen: float = 0.0  # on its own clock
    is_present: bool = False

    @property
    def time(self) -> float:
        """What its clock reads now, at the least."""
        return self.time_when_seen + time.monotonic() - self.last_seen

    def public_id(self, operator: str) -> str:
        return self.name if operator == "default" else operator


@dataclass(frozen=True)
class _Listing:
    run: str
    summary: OperatorSummary  # as its service gives it
    seat: str
    trouble: str | None = None  # why its messages are not passed on


class Gateway(Registry):
    """All of it runs on the event loop."""

    is_gateway = True

    def __init__(self, broker: Broker) -> None:
        super().__init__()
        self._broker = broker
        self._services: dict[str, _RemoteService] = {}
        self._listings: dict[str, _Listing] = {}
        self._log_lines = RateLimit(0.5)
        self.jobs.append(lambda: broker.stay_connected(self._use))

    def names(self) -> list[str]:
        return sorted(self._listings)

    def describe(self, name: str) -> OperatorSummary:
        listing, score = self._find(name), self.hub.latest.get(name)
        return {
            **listing.summary,
            "id": name,
            "seat": listing.seat,
            "state": score["state"] if score else "unknown",
            "problem": listing.trouble or listing.summary["problem"],
        }

    async def mark(self, name: str, text: str, at: float | None = None) -> float:
        from nats.errors import Error as NatsError

        listing, client = self._find(name), self._broker.client
        no_answer = f"The service {listing.seat} does not answer. Check it and the NATS server."
        if listing.trouble or not client:
            raise PbciError(listing.trouble or no_answer)
        subject = f"{ROOT}.mark.{listing.run}.{listing.summary['id']}"
        remote = self._services[listing.run]
        own_time = {} if at is None else {"time": remote.freshness.stream_time(at)}
        marker = json.dumps({"text": text, **own_time}).encode()
        headers = {EXPIRES_HEADER: str(remote.time + _EXPIRY_SECONDS)}
        try:
            reply = await client.request(subject, marker, _ANSWER_SECONDS, headers=headers)
        except (NatsError, TimeoutError) as error:
            raise PbciError(no_answer) from error
        answer = MarkAnswer.model_validate_json(reply.data)
        if answer.lsl_time is None:
            raise PbciError(answer.problem)
        return answer.lsl_time

    async def remove(self, name: str) -> None:
        remote = self._services[self._find(name).run]
        if remote.is_present:
            raise PbciError(f"{name!r} is running on the service {remote.name}. Remove it there.")
        del self._listings[name]
        self.hub.forget(name)
        self.announce()

    def unresponsive(self) -> Iterable[str]:
        listed = {listing.run for listing in self._listings.values()}
        for run, remote in list(self._services.items()):
            silence = time.monotonic() - remote.last_seen
            if remote.is_present and silence > _LOST_SECONDS:
                logger.warning("The service %s has vanished", remote.name)
                remote.is_present = False
                self._update_listings()
            elif silence > _FORGOTTEN_SECONDS and run not in listed:
                del self._services[run]
        return [name for name, listing in self._listings.items() if listing.trouble]

    def _find(self, name: str) -> _Listing:
        if listing := self._listings.get(name):
            return listing
        raise UnknownOperator(name, self.names())

    async def _use(self, client: "Client") -> None:
        # One subscription keeps a service's presence and its messages in order.
        await client.subscribe(f"{ROOT}.>", cb=self._receive)
        while True:
            demand: defaultdict[str, set[str]] = defaultdict(set)
            for name, topics in self.hub.demand(self._listings).items():
                demand[self._listings[name].run] |= topics
            for run, wanted in demand.items():
                if wanted:
                    await client.publish(f"{ROOT}.demand.{run}", ",".join(wanted).encode())
            await asyncio.sleep(PRESENCE_SECONDS)

    async def _receive(self, message: "Msg") -> None:
        try:
            kind, run, *_ = message.subject.removeprefix(f"{ROOT}.").split(".")
            if kind == "presence":
                self._note_presence(run, Presence.model_validate_json(message.data))
            elif kind == "message" and run in self._services:
                self._relay(run, _MESSAGE.validate_json(message.data))
        except (ValueError, PbciError):
            if self._log_lines.allows():
                logger.warning("Ignored a malformed message on %r", message.subject)

    def _note_presence(self, run: str, presence: Presence) -> None:
        for name in (presence.seat, *(summary["id"] for summary in presence.operators)):
            check_operator_id(name)
        remote, now = self._services.setdefault(run, _RemoteService(presence.seat)), time.time()
        remote.freshness.arrived(presence.time, now)
        if not remote.freshness.is_current(presence.time, now):
            return
        for summary in presence.operators:
            summary["state"] = "unknown"  # the scores tell it, and a change is no news here
        remote.last_seen, remote.time_when_seen = time.monotonic(), presence.time
        if not remote.is_present:
            logger.info("The service %s is present", remote.name)
        if not remote.is_present or presence.operators != remote.operators:
            remote.is_present, remote.operators = True, presence.operators
            self._update_listings()

    def _relay(self, run: str, message: OperatorMessage) -> None:
        remote = self._services[run]
        name = message["operator"] = remote.public_id(message["operator"])
        listing = self._listings.get(name)
        if not listing or listing.run != run or listing.trouble:
            return
        if taken := message.get("time"):
            if message["type"] == "score" and not remote.freshness.is_current(taken, time.time()):
                return
            message["time"] = round(remote.freshness.local_time(taken), 4)
        self.hub.publish([message])

    def _update_listings(self) -> None:
        found: defaultdict[str, list[_Listing]] = defaultdict(list)
        for run, remote in self._services.items():
            for summary in remote.operators if remote.is_present else ():
                found[remote.public_id(summary["id"])].append(_Listing(run, summary, remote.name))
        for name in self._listings.keys() - found.keys():
            listing = self._listings.pop(name)
            if self._services[listing.run].is_present:
                self.hub.forget(name)
            else:
                trouble = f"The service {listing.seat} has vanished. Check it and the NATS server."
                self._listings[name] = replace(listing, trouble=trouble)
        for name, (listing, *duplicates) in found.items():
            if duplicates:
                # Either choice might hand a program the workload of the wrong person.
                names = ", ".join(each.seat for each in (listing, *duplicates))
                trouble = f"Several services have the id {name!r}: {names}. Rename all but one."
                listing = replace(listing, trouble=trouble)
            self._listings[name] = listing
        self.announce()


def create_gateway_app(gateway: Gateway, access: Access, max_clients: int) -> FastAPI:
    app = create_api(gateway, access, max_clients)
    install_pages(app)
    return app
