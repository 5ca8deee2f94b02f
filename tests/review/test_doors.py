"""The command's files and flags, and who may ask the server."""

import pytest
from falcon import testing

from corral.review.app import application
from tests.support.command import corral, write_lines
from tests.support.reviewed import desk_of

VERDICT = {"left": "bob1", "right": "bob2", "verdict": "same"}


def client_of(tmp_path, token=None, lines=None):
    app = application(token, desk_of(tmp_path, lines).ledger)
    return testing.TestClient(app, headers={"Host": "127.0.0.1:9466"})


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:9466"}, 200),
        ({"Origin": "http://127.0.0.1:8000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://elsewhere.example", "Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_only_the_page_may_post(headers, status, tmp_path):
    body, headers = (
        '{"left":"bob1","right":"bob2","verdict":"same"}',
        {"Content-Type": "application/json"} | headers,
    )
    assert client_of(tmp_path).post("/api/verdict", body=body, headers=headers).status_code == status
    assert ("bob1" in (tmp_path / "v.csv").read_text()) == (status == 200)


def test_with_a_token_only_the_empty_page_is_public(tmp_path):
    client = client_of(tmp_path, "sesame")
    assert [client.get(path).status_code for path in ("/", "/main.js", "/api/queue", "//api/queue")] == [
        200,
        200,
        401,
        401,
    ]
    assert client.post("/api/verdict", json=VERDICT).status_code == 401
    assert client.get("/api/queue", headers={"Authorization": "Bearer sesame"}).status_code == 200


@pytest.mark.parametrize(
    ("change", "status"),
    [({"right": "nobody"}, 404), ({"right": "bob1"}, 400), ({"verdict": "maybe"}, 400), ({"left": ""}, 404)],
)
def test_a_bad_verdict_is_not_written(change, status, tmp_path):
    assert client_of(tmp_path).post("/api/verdict", json=VERDICT | change).status_code == status
    assert (tmp_path / "v.csv").read_text() == "left,right,verdict,verdict_id,by,note,time\n"


@pytest.mark.parametrize("deleted", ["", "a", "ab"])
def test_every_view_copes_with_next_to_nothing(deleted, tmp_path):
    lines = [{"id": name, "neighbors": {}} for name in "ab"]
    client = client_of(
        tmp_path, lines=lines + [{"id": name, "neighbors": {}, "op": "delete"} for name in deleted]
    )
    assert client.get("/api/overview").json["summary"]["vertices"] == 2 - len(deleted)
    assert client.get("/api/queue").json["question"] is None
    assert client.get("/api/cluster?id=b").status_code == (404 if "b" in deleted else 200)
    assert len(client.get("/api/search?q=b").json["records"]) == ("b" not in deleted)


def test_wrong_calls_say_what_to_do(state, records, tmp_path):
    def refused(*flags, status=2):
        return corral("review", "--state", state, *flags, status=status).stderr

    assert "CORRAL_LOOKUP_TOKEN" in refused("--http", "0.0.0.0:0")
    assert "not both" in refused("--verdicts", tmp_path / "v.csv", "--topic", "t")
    assert "give each its own file" in refused("--records", records, "--export", records)
    others = write_lines(tmp_path / "others.jsonl", [{"id": "x", "name": "X"}])
    assert "none of the state's ids" in refused("--records", others, status=1)
