import asyncio
import json
import time
from unittest.mock import ANY

import pytest

from pbci.server.http.schemas import Subscription
from pbci.server.websocket import client_queue, history
from pbci.server.websocket import hub as hub_module
from pbci.server.websocket.history import Entry
from pbci.server.websocket.hub import Hub
from tests.server.serving import score_of


async def publish(hub, messages):
    hub.loop = asyncio.get_running_loop()
    hub.publish(messages)
    await asyncio.sleep(0)


async def drain(hub, queue):
    hub.send(queue, {"type": "ack"})
    messages = []
    while (message := json.loads((await queue.get()).text))["type"] != "ack":
        messages.append(message)
    return messages


def heard(before=(), after=(), hub=None, **query):
    """What a client gets that subscribes between two batches, and only then reads."""

    async def listen(hub):
        await publish(hub, before)
        wanted = {key: value() if callable(value) else value for key, value in query.items()}
        with hub.subscribed(Subscription(**wanted)) as queue:
            await publish(hub, after)
            return await drain(hub, queue)

    return asyncio.run(listen(hub or Hub()))


def scores(count, operator="default", flip_every=10**9):
    states = ("low", "high")
    return [score_of(operator, t=n / 10, state=states[n // flip_every % 2]) for n in range(count)]


def of_type(kind, messages):
    return [message for message in messages if message["type"] == kind]


def test_a_client_gets_its_operators_and_topics_and_always_errors():
    error = {"type": "error", "operator": "a", "seq": 0, "t": 0.0, "message": "No."}
    messages = heard(after=[*scores(2, "a"), *scores(2, "b"), error], operator="a", topics="state")
    assert [(m["type"], m["operator"]) for m in messages] == [("state", "a"), ("error", "a")]


@pytest.mark.parametrize(("rate", "count"), [(2, 40), (3, 60), (0.5, 10), (10, 200), (99, 200)])
def test_rate_thins_each_operators_scores_but_no_change_of_state(rate, count):
    messages = heard(after=[*scores(200, "a", 7), *scores(200, "b")], rate=rate)
    for name in "ab":
        assert sum(m["operator"] == name for m in of_type("score", messages)) == count
    assert len(of_type("state", messages)) == 29 + 1


def test_no_rate_holds_back_no_signal_or_a_stream_that_starts_over():
    silent = [score_of(t=20.0, workload=None, reason="no_signal") for _ in range(3)]
    messages = heard(after=[score_of(t=20.0), *silent, score_of(t=0.1)], rate=0.2)
    assert len(messages) == 5


def test_since_resumes_across_operators_with_nothing_lost_or_doubled():
    before = [score for pair in zip(scores(9, "a"), scores(9, "b"), strict=True) for score in pair]
    after = scores(3, "a")
    messages = heard(before, after, since=lambda: before[6]["seq"])
    assert messages == before[7:] + after


def test_history_is_bounded_says_so_and_keeps_the_changes_of_state():
    before = scores(history.LENGTH + 500, flip_every=100)
    messages = heard(before, since=lambda: before[0]["seq"])
    assert messages[0] == {"type": "gap", "reason": "history", "lost": None, "time": ANY}
    assert of_type("score", messages) == before[500:]
    assert len(of_type("state", messages)) == 17
    assert not of_type("gap", heard(before, since=lambda: before[0]["seq"], topics="state"))


def test_seq_rises_across_a_restart_and_the_client_is_told():
    old, new = scores(3), scores(3)
    heard(old)
    for since in (old[-1]["seq"], 2**53):
        messages = heard(new, since=since, topics="score")
        assert messages == [{"type": "gap", "reason": "restart", "lost": None, "time": ANY}, *new]
    assert old[-1]["seq"] < new[0]["seq"] < 2**53
    assert heard(new, since=0, topics="score") == new


def test_a_slow_client_loses_its_oldest_scores_is_told_and_misses_no_change():
    after = scores(client_queue.CAPACITY + 300, flip_every=50)
    messages = heard(after=after)
    assert messages[0] == {"type": "gap", "reason": "slow", "lost": 300, "time": ANY}
    assert of_type("score", messages) == after[300:]
    assert [m["state"] for m in of_type("state", messages)] == ["low", "high"] * 13
    order = [m["seq"] for m in messages[1:]]
    assert order == sorted(order)


def test_a_score_that_has_grown_old_in_the_queue_is_not_sent():
    lost = []
    queue = client_queue.ClientQueue(Subscription(), Hub().encode, lost.append)
    queue.offer(Entry(1, "old", "score", "a", published=time.monotonic() - 3))
    queue.offer(Entry(2, "change", "state", "a", published=time.monotonic() - 3))

    async def take():
        return [(await queue.get()).topic for _ in range(2)]

    assert asyncio.run(take()) == ["gap", "state"]
    assert lost == [1]


def test_states_follow_the_scores_also_around_a_withheld_one():
    async def listen(hub):
        with hub.subscribed(Subscription(topics="state")) as queue:
            await publish(hub, [score_of(state="high", t=5.0)])
            hub.withhold("default")
            await publish(hub, [score_of(state="high", t=9.0)])
            return await drain(hub, queue)

    changes = [(m["previous"], m["state"], m["t"]) for m in asyncio.run(listen(Hub()))]
    assert changes == [("unknown", "high", 5), ("high", "unknown", 5), ("unknown", "high", 9)]


def test_nan_never_reaches_a_client():
    with pytest.raises(ValueError, match="JSON"):
        Hub().publish([score_of(workload=float("nan"))])


def test_messages_that_come_very_fast_are_delivered_in_batches_and_in_order():
    async def listen(hub, sent):
        with hub.subscribed(Subscription(topics="score")) as queue:
            waited = 0
            for score in sent:
                await publish(hub, [score])
                waited += hub.seq < score["seq"]
                assert not waited or score["t"] > 10  # the first hundred go at once
            return waited, [json.loads((await queue.get()).text) for _ in sent]

    sent = scores(600)
    waited, received = asyncio.run(listen(Hub(), sent))
    assert waited
    assert received == sent


@pytest.mark.parametrize("does_the_last_publish", [True, False])
def test_scores_wait_for_operators_that_are_due_but_not_for_ever(
    monkeypatch, does_the_last_publish
):
    monkeypatch.setattr(hub_module, "_LONGEST_HOLD_SECONDS", 600 if does_the_last_publish else 0.2)

    async def listen():
        hub = Hub()
        with hub.subscribed(Subscription(topics="score")) as queue:
            hub.expects_more = lambda: True
            await publish(hub, scores(1, "a"))
            assert await drain(hub, queue) == []
            if does_the_last_publish:
                hub.expects_more = lambda: False
                await publish(hub, scores(1, "b"))
            return json.loads((await asyncio.wait_for(queue.get(), 60)).text)

    assert asyncio.run(listen())["operator"] == "a"
