"""A client for a pbci service or gateway. It reconnects, resumes, and knows what is stale.

    with Client("ws://127.0.0.1:8765") as client:
        for message in client:
            print(client.state())

It imports none of the scientific stack. Three of its names are for type hints:

Level
    A state: `low`, `high` or `unknown`.
Topic
    A kind of message to subscribe to: `score`, `state`, `features`, `quality`, `marker`,
    `operators` or `heartbeat`.
Received
    Any message that a client gives: a dict, whose `type` says what it is.
"""

from pbci.client._async import AsyncClient
from pbci.client._blocking import Client
from pbci.client._staleness import Received, Stale
from pbci.messages import Agreement, Level, Score, State, Topic

__all__ = [
    "Agreement",
    "AsyncClient",
    "Client",
    "Level",
    "Received",
    "Score",
    "Stale",
    "State",
    "Topic",
]
