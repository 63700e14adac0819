"""Publishes a service's messages to NATS. To the service it is one more client."""

import asyncio
import math
import re
import socket
import time
import uuid
from typing import TYPE_CHECKING, get_args

from pydantic import ValidationError

from pbci.errors import PbciError
from pbci.messages import Topic
from pbci.server.http.schemas import NewMarker, Subscription
from pbci.server.nats.connection import PRESENCE_SECONDS, ROOT, Broker, MarkAnswer, Presence
from pbci.server.nats.gateway import EXPIRES_HEADER
from pbci.server.service import Service
from pbci.server.tasks import first_completed
from pbci.server.websocket.client_queue import ClientQueue
from pbci.server.websocket.history import ON_DEMAND
from pbci.util.settings import explain

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg

_ALWAYS = Subscription(topics=frozenset(("score", "state", "marker")))
_DEMAND_LASTS_SECONDS = 3.0


class Publisher:
    def __init__(self, service: Service, broker: Broker, port: int) -> None:
        self._service, self._broker = service, broker
        machine = re.sub(r"[^A-Za-z0-9]+", "-", socket.gethostname().partition(".")[0]).strip("-")
        self._name = f"{machine[:50] or 'seat'}-{port}"
        self._run = uuid.uuid4().hex
        self._demanded_until = dict.fromkeys(ON_DEMAND, 0.0)

    async def publish(self) -> None:
        await self._broker.stay_connected(self._use)

    async def _use(self, client: "Client") -> None:
        await client.subscribe(f"{ROOT}.demand.{self._run}", cb=self._note_demand)
        await client.subscribe(f"{ROOT}.mark.{self._run}.*", cb=self._mark)
        with self._service.hub.subscribed(_ALWAYS) as queue:
            await first_completed(
                self._send_presence(client, queue),
                self._forward(client, queue),
                queue.overflowed.wait(),
            )

    async def _forward(self, client: "Client", queue: ClientQueue) -> None:
        while True:
            entry = await queue.get()
            if entry.operator:
                subject = f"{ROOT}.message.{self._run}.{entry.operator}.{entry.topic}"
                await client.publish(subject, entry.text.encode())

    async def _send_presence(self, client: "Client", queue: ClientQueue) -> None:
        while True:
            operators = self._service.summaries()
            presence = Presence(seat=self._name, time=time.time(), operators=operators)
            await client.publish(
                f"{ROOT}.presence.{self._run}", presence.model_dump_json().encode()
            )
            self._update_topics(queue)
            await asyncio.sleep(PRESENCE_SECONDS)

    def _update_topics(self, queue: ClientQueue) -> None:
        now = time.monotonic()
        wanted = [topic for topic in get_args(Topic) if self._demanded_until.get(topic, 0) > now]
        topics = _ALWAYS.topics.union(wanted)
        if topics != queue.subscription.topics:
            queue.subscription = Subscription(topics=topics)
            self._service.hub.on_demand()

    async def _note_demand(self, message: "Msg") -> None:
        for topic in ON_DEMAND.intersection(message.data.decode(errors="replace").split(",")):
            self._demanded_until[topic] = time.monotonic() + _DEMAND_LASTS_SECONDS

    async def _mark(self, message: "Msg") -> None:
        operator = message.subject.rpartition(".")[2]
        try:
            marker = NewMarker.model_validate_json(message.data)
            expires = float((message.headers or {}).get(EXPIRES_HEADER, math.inf))
            stamp = await self._service.mark(operator, marker.text, marker.time, expires)
            answer = MarkAnswer(lsl_time=stamp)
        except ValidationError as error:
            answer = MarkAnswer(problem=f"{explain(error.errors())}. Correct the marker.")
        except PbciError as error:
            answer = MarkAnswer(problem=str(error))
        if message.reply:
            await message.respond(answer.model_dump_json().encode())
