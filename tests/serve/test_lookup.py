"""The lookup server and `corral explain`, over real HTTP on loopback. Each answer must fit openapi.yaml."""

import functools
import http.client
import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock
from urllib.parse import quote, urlsplit

import jsonschema
import pytest
import yaml

from corral import Clusterer, CorralError, SettingsError, algorithms
from corral.core.engine import Engine
from corral.core.heirs import Heirs
from corral.core.messages import Message
from corral.core.objective import UNIT
from corral.core.settings import Settings
from corral.machine.explanation import explain
from corral.machine.machine import Machine
from corral.serve import lookup_api
from corral.serve.lookup import serve_lookup
from corral.storage import snapshot
from corral.storage.store import SnapshotKey, open_store
from corral.stream.gate import Gate
from corral.study.planted import Planted
from tests.support import records
from tests.support.command import corral
from tests.support.record_streams import UndisturbedRecords

API = yaml.safe_load((Path(__file__).parents[2] / "schemas/openapi.yaml").read_text())
PEOPLE = {
    "ann": {},
    "anne": {"ann": 1},
    "annie": {"ann": 1, "anne": 1},
    "anna": {"ann": 1, "anne": 1, "annie": 1},
    "bob": {},
    "rob": {"bob": 1},
    "a. b.": {"ann": 0.95, "anne": 0.9, "annie": 0.4, "bob": 0.75, "rob": 0.1, "late": 0.9},
}
ODD_IDS = [
    "a/b",
    "/",
    "//x/",
    "a b+c",
    "x/explain",
    "explain",
    "%2F",
    "?q=1#f",
    "..",
    "王/Ωμέγα 🙂",
    "\n\x1b[2J",
]


def engine_of(vertices, shard=0, **settings):
    engine = Engine(Settings(**{"resolution": 0.1} | settings), algorithms.create, shard)
    for name, scores in vertices.items():
        engine.apply(Message(name, scores))
    return engine


class Server:
    def __init__(self, port, gates):
        self.port, self.gates, self.url = port, gates, f"http://127.0.0.1:{port}"

    def send(self, path, method="GET", body=None, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=20)) as connection:
            connection.request(method, path, body, headers=headers)
            self.last = response = connection.getresponse()
            return response, response.read()

    def get(self, path, status=200, **headers):
        response, body = self.send(path, **headers)
        assert (response.status, response.headers["Content-Type"]) == (status, "application/json"), body
        route = "/v1/clusters/{id}" if path.startswith("/v1/clusters") else "/v1/vertices/{id}"
        route += "/explain" * (urlsplit(path).path.removeprefix("/v1/vertices/").endswith("/explain"))
        route = "/v1/search" if "body" in headers else route + "/entity" * ("/entity" in path)
        described = API["paths"][route]["post" if "body" in headers else "get"]["responses"][str(status)]
        if "$ref" in described:
            described = API["components"]["responses"][described["$ref"].rpartition("/")[2]]
        schema = described["content"]["application/json"]["schema"]
        closed = schema | {"components": API["components"], "unevaluatedProperties": False}
        jsonschema.Draft202012Validator(closed).validate(json.loads(body))
        assert all(header in response.headers for header in described.get("headers", ()))
        return json.loads(body)


@contextmanager
def serving(*engines, token=None, per_partition=False):
    gates = {engine.shard: Gate(engine.shard) for engine in engines}
    for engine in engines:
        gates[engine.shard].show(Machine(engine))
    with serve_lookup("127.0.0.1", 0, token, lambda: gates, per_partition) as port:
        yield Server(port, gates)


@pytest.fixture(scope="module")
def people():
    with serving(engine_of(PEOPLE | {name: {} for name in ODD_IDS})) as server:
        yield server


def test_a_vertex_and_its_cluster(people):
    place = people.get("/v1/vertices/rob")
    assert place == {
        "id": "rob",
        "shard": 0,
        "cluster": "c0.1",
        "size": 2,
        "next_seq": 7 + len(ODD_IDS),
        "verdict_count": 0,
    }
    assert people.get("/v1/clusters/c0.1")["vertices"] == ["bob", "rob"]
    assert people.last.headers["Cache-Control"] == "no-store"


def test_an_explanation_worked_by_hand(people):
    found = people.get("/v1/vertices/a.%20b./explain")
    listed = {
        key: [(pair["id"], pair["score"], pair["weight"]) for pair in found[key]["pairs"]]
        for key in ("holding", "opposing", "pulling")
    }
    assert listed == {
        "holding": [("ann", 0.95, 1.62), ("anne", 0.9, 1.44)],
        "opposing": [("annie", 0.4, -0.04)],
        "pulling": [("bob", 0.75, 0.9)],
    }
    assert found["unlisted"] == {"count": 1, "weight": -0.2}
    assert found["runner_up"] == {"cluster": "c0.1", "size": 2, "attachment": 0.74, "kept_out_by": None}
    assert (found["attachment"], found["margin"], found["held_pairs"]) == (2.82, 2.08, 1)
    short = people.get("/v1/vertices/a.%20b./explain?limit=1")["holding"]
    assert (short["count"], short["weight"], len(short["pairs"])) == (2, 3.06, 1)


def test_the_margin_is_what_the_best_move_would_cost():
    engine = engine_of({m.id: m.neighbors for m, _ in Planted(200, noise=0.9)}, resolution=0.5)
    clustering, margins = engine.clustering, []
    for vertex in range(200):
        found = explain(engine, vertex, 5)
        home, before, rises = clustering.labels[vertex], clustering.cost, []
        for target in dict(clustering.pulls(vertex).items()).keys() - {home} or [clustering.fresh()]:
            clustering.move(vertex, target)
            rises.append(clustering.cost - before)
            clustering.move(vertex, home)
        assert found["margin"] == min(rises) / UNIT
        margins.append(found["margin"])
    assert min(margins) < 0 < max(margins)


@pytest.mark.parametrize("name", ODD_IDS)
def test_any_id_can_be_looked_up(people, name):
    path = f"/v1/vertices/{quote(name, safe='')}"
    assert people.get(path)["id"] == people.get(path + "/explain")["id"] == name
    assert json.loads(corral("explain", name, "--url", people.url, "--json").stdout)["id"] == name
    assert corral("explain", name, "--url", people.url).stdout.startswith(f"{name!r} is alone in c0.")


def test_a_slash_need_not_be_encoded(people):
    assert people.get("/v1/vertices/a/b")["id"] == people.get("/v1/vertices/a/b/explain")["id"] == "a/b"


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/v1/vertices/late", 404, "no vertex 'late'"),
        ("/v1/vertices/", 404, "no"),
        ("/v1/vertices/%FF", 400, "UTF-8"),
        ("/v1/vertices/ann?shard=1", 404, "no shard 1"),
        ("/v1/vertices/ann?shard=-1", 400, "shard is '-1'"),
        ("/v1/vertices/ann/explain?limit=0", 400, "from 1 to 1000"),
        ("/v1/clusters/c0.0?limit=10001", 400, "from 1 to 10000"),
        ("/v1/clusters/c0.0?cursor=", 400, "cursor is ''"),
        ("/v1/clusters/c0.0?cursor=" + "9" * 5000, 400, "cursor is"),
        ("/v1/clusters/ann", 404, "has been no cluster"),
        ("/v1/clusters/c0." + "9" * 30, 404, "there has been no cluster"),
        ("/metrics", 404, "no such path"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_is_told_why(people, path, status, words):
    assert words in people.get(path, status)["error"]


def test_only_reading_is_served(people):
    assert people.send("/v1/vertices/ann", "DELETE")[0].status == 405
    response, body = people.send("/v1/vertices/ann", "HEAD")
    assert (response.status, body) == (200, b"")


def test_the_described_limits_are_the_real_ones():
    for route, limits in {
        "/v1/clusters/{id}": (lookup_api.PAGE_DEFAULT, lookup_api.PAGE_MOST),
        "/v1/vertices/{id}/explain": (lookup_api.PAIRS_DEFAULT, lookup_api.PAIRS_MOST),
    }.items():
        (schema,) = (
            p["schema"] for p in API["paths"][route]["get"]["parameters"] if p.get("name") == "limit"
        )
        assert (schema["default"], schema["maximum"]) == limits


def test_retired_ids_redirect_until_they_are_forgotten():
    engine = engine_of({name: {} for name in "abcde"})
    engine.events.heirs = Heirs(engine.clustering.by_number, remembered=2)
    engine.apply(Message("x", {"c": 1, "d": 1}))
    engine.apply(Message("y", {"a": 1, "b": 1}))
    engine.apply(Message("z", dict.fromkeys("abcdxy", 1)))
    engine.apply(Message("e", {}, "delete"))
    with serving(engine) as server:
        assert server.get("/v1/clusters/c0.1?limit=5&cursor=3", 308) == {"cluster": "c0.1", "heir": "c0.0"}
        assert server.last.headers["Location"] == "/v1/clusters/c0.0?limit=5"
        server.get("/v1/clusters/c0.2", 308)
        server.get("/v1/clusters/c0.3", 410)
        server.get("/v1/clusters/c0.4", 410)
        server.get("/v1/clusters/c0.5", 404)


@pytest.mark.parametrize("huge", [False, True])
def test_pages_list_each_lasting_member_once_while_the_cluster_changes(huge, monkeypatch):
    engine = engine_of({f"v{n}": {f"v{n % 2}": 1} for n in range(200)}, resolution=0.001)
    if huge:
        monkeypatch.setattr(lookup_api, "_LISTED_WHOLE", 10)
        monkeypatch.setattr(lookup_api, "_SCAN_LABELS", 16)
    seen, path = [], "/v1/clusters/c0.0?limit=30"
    with serving(engine) as server:
        while path:
            with mock.patch.object(lookup_api.np, "flatnonzero", wraps=lookup_api.np.flatnonzero) as scan:
                page = server.get(path)
            assert scan.called == huge
            seen += page["vertices"]
            path = page["next"]
            with server.gates[0].writing(Machine(engine)):
                engine.apply(Message(seen[-1], {}, "delete"))
    assert seen == [f"v{n}" for n in range(0, 200, 2)]


def test_shards():
    engines = engine_of({"a": {}}, shard=1), engine_of({"b": {}, "a": {"b": 1}}, shard=3)
    with serving(*engines, per_partition=True) as server:
        assert [server.get(f"/v1/vertices/a?shard={n}")["cluster"] for n in (1, 3)] == ["c1.0", "c3.0"]
        assert server.get("/v1/clusters/c3.0")["vertices"] == ["b", "a"]
        assert "?shard=N" in server.get("/v1/vertices/a", 400)["error"]
        assert "this worker has 1, 3" in server.get("/v1/vertices/a?shard=0", 421)["error"]
        server.get("/v1/clusters/c2.0", 421)
        assert "--shard" in corral("explain", "a", "--url", server.url, status=2).stderr
        assert "c3.0" in corral("explain", "a", "--url", server.url, "--shard", 3).stdout
        server.gates[1].show(None)
        assert "being restored" in server.get("/v1/clusters/c1.0", 503)["error"]
        server.gates.clear()
        assert "owns no shard" in server.get("/v1/clusters/c1.0", 503)["error"]


@pytest.mark.parametrize("commits", [True, False])
def test_a_lookup_during_a_batch_sees_it_only_if_it_commits(commits):
    engine, asked = engine_of({"a": {}}), threading.Event()
    with serving(engine) as server, ThreadPoolExecutor() as pool:
        gate, reading = server.gates[0], server.gates[0].reading
        gate.reading = lambda: (asked.set(), reading())[1]
        with pytest.raises(KeyError if commits else OSError):
            with gate.writing(Machine(engine)):
                engine.apply(Message("b", {"a": 1}))
                answer = pool.submit(server.send, "/v1/vertices/b")
                assert asked.wait(10)
                with pytest.raises(TimeoutError):
                    answer.result(0.05)
                if not commits:
                    raise OSError
            raise KeyError
        assert answer.result()[0].status == (200 if commits else 503)


def test_a_token_guards_every_path():
    with serving(engine_of(PEOPLE), token="s3cret\n") as server:
        for header in ({}, {"Authorization": "Bearer s3cre"}, {"Authorization": "Basic s3cret"}):
            for path in ("/v1/vertices/ann", "/v1/vertices/nobody", "/v1/clusters/c0.0", "/"):
                assert "s3cre" not in server.get(path, 401, **header)["error"]
        server.get("/v1/vertices/ann", 401, Authorization="Bearer \xe9")
        server.get("/v1/vertices/ann", Authorization="bearer s3cret", Host="corral.example")
        ask = functools.partial(corral, "explain", "ann", "--url", server.url)
        assert "c0.0" in ask(env={"CORRAL_LOOKUP_TOKEN": "s3cret"}).stdout
        for wrong in ("wr0ng", "wr0ng\nline"):
            complaint = ask(env={"CORRAL_LOOKUP_TOKEN": wrong}, status=2).stderr
            assert "CORRAL_LOOKUP_TOKEN" in complaint and "wr0ng" not in complaint


def test_without_a_token_only_this_machines_names_are_answered(people):
    for host in ("localhost:80", "[::1]:80", "127.0.0.1"):
        people.get("/v1/vertices/ann", Host=host)
    for host in ("corral.example", "127.0.0.1.example:80", "["):
        people.get("/v1/vertices/ann", 403, Host=host)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
@pytest.mark.parametrize("token", [None, "", " \n"])
def test_it_refuses_to_listen_beyond_loopback_without_a_token(host, token):
    with (
        mock.patch.object(socket, "create_server", side_effect=AssertionError("it tried to listen")),
        pytest.raises(SettingsError, match="CORRAL_LOOKUP_TOKEN"),
        serve_lookup(host, 0, token, dict, False),
    ):
        pass


def test_a_port_in_use_is_named_and_stopping_frees_it():
    threads = set(threading.enumerate())
    with serving() as server:
        again = functools.partial(serve_lookup, "127.0.0.1", server.port, None, dict, False)
        with pytest.raises(CorralError, match=f"cannot listen on 127.0.0.1:{server.port}"), again():
            pass
        idle = socket.create_connection(("127.0.0.1", server.port))
        server.get("/v1/vertices/a", 503)
    with idle:
        assert idle.recv(1) == b""
    with again():
        pass
    for thread in set(threading.enumerate()) - threads:
        thread.join(5)
        assert not thread.is_alive()


def test_explain_reads_saved_state_as_the_server_would(people, tmp_path):
    clusterer = Clusterer(resolution=0.1)
    for name, scores in PEOPLE.items():
        clusterer.add(name, scores)
    clusterer.save(tmp_path)
    text = corral("explain", "a. b.", "--state", tmp_path, "--limit", 1).stdout
    assert text.splitlines() == [
        "'a. b.' is in c0.0 (size 5), attached with weight +2.82.",
        "",
        "Holding it there: 2 pairs, weight +3.06",
        "      +1.62  score 0.95    'ann'",
        "  and 1 more (--limit)",
        "",
        "Scored against it there: 1 pair, weight -0.04",
        "      -0.04  score 0.4     'annie'",
        "",
        "Pulling it out: 1 pair, weight +0.9",
        "       +0.9  score 0.75    'bob' in c0.1",
        "",
        "Never scored there: 1 pair, weight -0.2",
        "Held for ids that have not arrived: 1 pair",
        "Runner-up: c0.1 (size 2), weight +0.74. Margin: +2.08.",
    ]
    beside_a_worker = {"CORRAL_STATE": str(tmp_path / "elsewhere")}
    assert corral("explain", "a. b.", "--url", people.url, "--limit", 1, env=beside_a_worker).stdout == text
    for source in (("--state", tmp_path), ("--url", people.url)):
        assert "no vertex 'nobody'" in corral("explain", "nobody", *source, status=1).stderr


def test_explain_finds_the_shard_or_asks_for_it(tmp_path):
    for shard, vertices in enumerate([{"a": {}}, {"a": {}, "b": {}}]):
        open_store(tmp_path).write(
            SnapshotKey(shard, 1), snapshot.capture(Machine(engine_of(vertices, shard)))
        )
    assert "c1.1" in corral("explain", "b", "--state", tmp_path).stdout
    assert "shards 0, 1" in corral("explain", "a", "--state", tmp_path, status=2).stderr
    assert "c1.0" in corral("explain", "a", "--state", tmp_path, "--shard", 1).stdout


def test_explain_with_a_wrong_source(tmp_path):
    assert "one of --state" in corral("explain", "a", status=2).stderr
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert "no answer from" in corral("explain", "a", "--url", address, status=1).stderr
        corral("explain", "a", "--url", address, "--state", tmp_path, status=2)
        for url in (f"ftp://{address}", f"http://me:hunter2@{address}", "http://", "http://127.0.0.1:port"):
            complaint = corral("explain", "a", "--url", url, status=2).stderr
            assert "--url must be" in complaint and "hunter2" not in complaint


def test_search_with_scores_and_unknown_parameters(people):
    found = people.get("/v1/search?limit=1", method="POST", body='{"neighbors": {"bob": 0.9, "ann": 0.6}}')
    assert (found["cluster"], [candidate["vertices"] for candidate in found["candidates"]]) == (
        "c0.1",
        [["bob"]],
    )
    for body in (
        "",
        "[]",
        "{}",
        '{"record": {"name": "Ann"}}',
        '{"neighbors": {"bob": 7}}',
        '{"nieghbors": {}}',
    ):
        people.get("/v1/search", 400, method="POST", body=body)
    assert people.send("/v1/search")[0].status == 405
    for path in "/v1/vertices/rob?as_of=1", "/v1/clusters/c0.1?page=2", "/v1/clusters/c0.1/entity?limit=1":
        assert "no query parameter" in people.get(path, 400)["error"]
    assert "no model" in people.get("/v1/clusters/c0.1/entity", 404)["error"]


def test_search_entity_and_evidence_with_a_model(tmp_path):
    table, gate = records.people(), Gate(0)
    machine = UndisturbedRecords([(None, json.dumps(row).encode()) for row in table], records.model()).machine
    gate.show(machine)
    before, token = b"".join(snapshot.capture(machine)), {"Authorization": "Bearer sesame"}
    with serve_lookup("127.0.0.1", 0, "sesame", lambda: {0: gate}, False) as port:
        server = Server(port, {0: gate})

        def search(row):
            return server.get("/v1/search", method="POST", body=json.dumps({"record": row}), **token)

        with ThreadPoolExecutor(8) as pool:
            found = list(pool.map(search, table[:24]))
        assert [each["cluster"] for each in found] == [
            machine.engine.cluster_of(row["id"]) for row in table[:24]
        ]
        assert search({"nmae": "Ann"})["unknown_fields"] == ["nmae"]
        server.get("/v1/search", 401, method="POST", body="{}")
        server.get("/v1/search", 400, method="POST", body='{"neighbors": {"p0": 1}}', **token)
        largest = max(found, key=lambda each: each["candidates"][0]["size"])
        entity = server.get(f"/v1/clusters/{largest['cluster']}/entity", **token)
        pairs = server.get(f"/v1/vertices/{entity['from']['last_name']}/explain", **token)["holding"]["pairs"]
        assert entity["fields"]["last_name"] in [entry["left"] for entry in pairs[0]["evidence"]]
    assert b"".join(snapshot.capture(machine)) == before
    open_store(str(tmp_path)).write(SnapshotKey(0, 1), [before])
    query = [f"{name}={value}" for name, value in table[0].items()]
    assert corral("search", *query, "--state", tmp_path).stdout.startswith(
        f"It would join '{found[0]['cluster']}'"
    )
