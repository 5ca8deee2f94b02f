"""The page in Chromium, beside a real worker on a real broker."""

import json
import signal
from contextlib import closing

import pytest

from corral.review.desk import Desk
from corral.review.session import Session
from corral.review.topic_ledger import TopicLedger
from corral.review.topics import Outbox, Topics
from corral.stream import clients
from corral.stream.broker import BrokerError
from corral.stream.clients import properties
from tests.support import local_kafka, reviewed
from tests.support.application import Application
from tests.support.browser import asked, confirm, press, served, shows, visit
from tests.support.command import corral
from tests.support.reviewed import FORMULA, MARKUP
from tests.support.waiting import eventually

pytestmark = pytest.mark.browser


def send(app, *messages):
    app.produce([(None, json.dumps(message).encode()) for message in messages])


def begin(app, *flags):
    """Start a greedy worker with a compacted verdicts topic. Return it, and the command for its page."""
    app.create()
    app.create(topic := f"{app.id}.verdicts", cleanup_policy="compact")
    send(app, *reviewed.messages())
    worker = app.start("--resolution", 0.1, "--verdicts-topic", topic, *flags)
    return worker, ("review", "--brokers", app.brokers, "--client", app.client, "--topic", topic)


def test_two_people_in_two_processes_while_records_arrive(people, brokers, client, tmp_path):
    ana, bo = people("Ana"), people("Bo")
    with closing(Application(brokers, client, tmp_path)) as app:
        worker, command = begin(app)
        load = [(None, json.dumps({"id": f"filler{at}"}).encode()) for at in range(20_000)]
        with served(*command, "--app-id", app.id) as one, app.under_load([load], chunk=2):
            visit(ana, one, "bob1")
            shows(ana, "Live", "#current")
            assert not list(app.state.glob("*.snapshot"))
            send(app, {"id": "late", "neighbors": ["bob1", "bob2", "rob2"]}, {"op": "delete", "id": "alone"})
            shows(ana, "late")
            ana.goto(f"{one}#cluster?id=alone")
            shows(ana, "there is no record")
            with served(*command) as other:
                ana.goto(f"{one}#queue")
                shows(ana, "nearly merged")
                assert asked(ana) == [MARKUP, FORMULA]
                bo.goto(f"{other}#queue")
                shows(bo, "nearly split")
                press(ana, "s", "Saved: ")
                assert "2 records moved" in ana.locator("#notice").text_content()
                assert any(
                    json.loads(event)["cause"] == MARKUP and b'"size":5' in event for event in app.events()
                )

                visit(bo, other, FORMULA)
                shows(bo, "5 records, seen from")
                assert bo.locator("#undo").is_disabled()
                bo.get_by_label(f"Take out: {FORMULA}").click()
                confirm(bo, "Take out")
                confirm(bo, "Overrule")
                shows(bo, "1 record moved", "#notice")
                born = [json.loads(event) for event in app.events() if b'"split"' in event][-1]["cluster"]
                shows(bo, f"Cluster {born}")
                press(bo, "u", "Undone")
                shows(bo, "5 records, seen from")
                press(ana, "u", "Undone")  # greedy would leave them merged
                shows(bo, "2 records, seen from")
                shows(bo, "0 verdicts", "#ledger")
        assert not app.read("dead-letters")
        assert f"give --topic {app.id}.verdicts" in corral(*command[:-1], f"{app.id}.events", status=2).stderr
        assert MARKUP.replace('"', '""') in corral(*command, "--export", "-").stdout
        worker.stop()


def test_a_verdict_that_the_worker_rejects_is_not_shown_as_saved(page, brokers, client, tmp_path):
    with closing(Application(brokers, client, tmp_path)) as app:
        worker, command = begin(app, "--max-neighbors", 4, "--session-timeout", 60)
        with served(*command, "--app-id", app.id) as url:
            page.goto(f"{url}#queue")
            shows(page, "nearly merged")
            page.keyboard.press("s")
            shows(page, "more ids than the limit of 4", "#problem")

            visit(page, url, "bob1")
            worker.send(signal.SIGSTOP)
            first = {"verdict": "same", "left": "bob1", "right": "alone"}
            for verdict in first, first | {"left": "bob2"}:  # they contradict the page's, but only together
                app.produce([(b"key", json.dumps(verdict).encode())], topic=f"{app.id}.verdicts")
            page.get_by_label("Take out: bob1").click()
            confirm(page, "Take out")
            shows(page, "Waiting for the worker", "#notice")
            worker.send(signal.SIGCONT)
            shows(page, "contradicts same", "#problem")
            assert "Saved" not in page.locator("#notice").text_content()


def test_it_waits_while_the_broker_is_away_and_loses_nothing(page, tmp_path):
    with (
        local_kafka.or_skip(tmp_path / "kafka") as kafka,
        closing(Application(kafka.address, "kafka-python", tmp_path)) as app,
    ):
        _, command = begin(app)
        with served(*command, "--app-id", app.id) as url:
            page.goto(f"{url}#queue")
            shows(page, "nearly merged")
            kafka.send(signal.SIGSTOP)
            press(page, "s", "Waiting for Kafka")
            shows(page, "nearly split")
            shows(page, "Kafka does not answer", "#current")
            kafka.stop()
            kafka.start()
            page.set_default_timeout(180_000)
            shows(page, "Saved: ", "#notice")
            shows(page, "1 verdict ", "#ledger")
            shows(page, "Live", "#current")


def test_a_verdict_whose_reply_is_lost_is_in_force_once(brokers, client, tmp_path, monkeypatch):
    write, losses = Outbox._write, [BrokerError("the reply was lost")]

    def write_and_lose(outbox, topic, *records):
        end = write(outbox, topic, *records)
        if topic.endswith("verdicts") and losses:
            raise losses.pop()
        return end

    monkeypatch.setattr(Outbox, "_write", write_and_lose)
    with closing(Application(brokers, client, tmp_path)) as app:
        begin(app)
        eventually(lambda: app.partitions(f"{app.id}.events") and app.events())
        topics = Topics(
            clients.connect(client, properties.load(None, brokers)), app.id, 0, f"{app.id}.verdicts", "none"
        )
        with closing(topics.broker), closing(ledger := TopicLedger(Session(), topics, None)):
            ledger.start()
            with ledger.up_to_date():
                desk = Desk(ledger)
                action = desk.judge(desk.offer_merge(MARKUP, FORMULA).id, "same", "ana")
            eventually(lambda: action.state != "waiting")
            assert (action.state, action.moved[0]["count"], len(app.read("verdicts"))) == ("saved", 2, 2)
            assert ledger.session.engine.rules.verdicts.count == 1
