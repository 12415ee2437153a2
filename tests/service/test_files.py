"""CSV and JSON Lines bodies, and the commands that talk to the service."""

import gzip
import json

import pytest

from tests.support.commands import as_csv, labels_in, run
from tests.support.contract import assert_problem
from tests.support.samples import A, B, C, blobs

pytestmark = pytest.mark.one_store

CSV, JSONL = {"Content-Type": "text/csv"}, {"Content-Type": "application/x-ndjson"}


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (CSV, "Messwerte\r\nID;X;Y;w\r\nä;0,5;0;1\r\nb;9;9;2,5\r\n".encode("cp1252")),
        (
            {"Content-Type": "text/csv; charset=cp850"},
            gzip.compress("id,x,y,w\nä,0.5,0,1\nb,9,9,2.5".encode("cp850"), mtime=0),
        ),
        (JSONL, '{"id": "ä", "x": 0.5, "y": 0, "w": 1}\n{"id": "b", "x": 9, "y": 9, "w": 2.5}\n'.encode("utf-16")),
    ],
)
def test_a_file_is_one_batch(stream, headers, body):
    answer = stream.post(content=body, headers=headers, params={"weights": "w", "time": 5, "include": "centers"})
    result = answer.json()
    assert (result["ids"], result["time"]) == (["ä", "b"], 5)
    assert [(each["center"], each["total"]) for each in result["clusters"]] == [([0.5, 0], 1), ([9, 9], 2.5)]
    assert "clustering 'x', 'y'" in " ".join(json.loads(answer.headers["Driftmeans-Notes"])).lower()
    assert stream.post("/predict", content=body, headers=headers, params={"columns": "x,y"}).json()["labels"] == [0, 1]


@pytest.mark.parametrize(
    ("headers", "query", "body", "status", "words"),
    [
        (CSV, {}, "x,y\n1,2\n3,\n", 422, "row 2 (line 3), column 'y': the value is missing"),
        (CSV, {}, 'x,y\n"1,234",2\n', 422, "?decimal=point or ?decimal=comma"),
        (CSV, {"decimal": "dot"}, "1,2", 422, "query parameter 'decimal'"),
        (CSV, {}, "", 422, "no rows"),
        (CSV, {}, "0.5\n" * 1001, 413, "limit of 1000"),
        (CSV, {}, gzip.compress(gzip.compress(b"1,2" * 99, mtime=0)[:-9], mtime=0), 400, "not text"),
        (JSONL, {}, "[1]\n[2", 400, "line 2"),
        ({}, {}, "x,y\n1,2", 400, "Content-Type: text/csv"),
        ({}, {"columns": "x"}, '{"points": []}', 422, "'columns' needs the Content-Type"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_explained_and_creates_nothing(tight, headers, query, body, status, words):
    assert_problem(tight.post(content=body, headers=headers, params=query), status, words)
    assert tight.get().status_code == 404


def test_a_key_with_other_columns_is_another_request(stream):
    answers = [stream.post(key="k", content="x,y\n1,2", headers=CSV, params={"columns": name}) for name in "xxy"]
    assert [answer.status_code for answer in answers] == [200, 200, 422]


def test_send_answers_as_cluster_does_and_watch_tells_of_it(server, name):
    data, env = as_csv([blobs(A, B), blobs(B, C)]).replace("batch", "time"), {"DRIFTMEANS_URL": server.url}
    assert "row 121" in run(f"send - {name}", data + "2,,\n", status=1, env=env).stderr
    assert server.stream(name).get().status_code == 404
    sent = run(f"send - {name} --min-size 2", data, env=env)
    assert (sent.stdout, labels_in(sent)[::30]) == (run("cluster --min-size 2", data).stdout, [0, 1, 1, 2])
    assert "'min_size' set to 2.0, not 3" in run(f"send - {name} --min-size 3", data, status=1, env=env).stderr
    assert run(f"watch {name} --after 0 --count 2", env=env).stdout.splitlines() == [
        "     1  points: 60; clusters: 2; 0 born; 1 born",
        "     2  points: 60; clusters: 2; 0 dormant; 2 born",
    ]


def test_columns_go_by_their_names_from_body_to_body(stream, elsewhere):
    assert stream.post(content="x,y\n0,9\n9,0", headers=CSV).json()["labels"] == [0, 1]
    assert elsewhere.post(content='{"Y": 9, "x": 0}', headers=JSONL).json()["labels"] == [0]
    assert stream.outcome(stream.queue(points=[[9, 0]], columns=["y", "x"])).json()["labels"] == [0]
    assert stream.get("/preview").json()["frames"][-1]["points"] == [[0, 9]]
    assert_problem(stream.post(content="lon,lat\n9,0", headers=CSV), 422, "this stream's are ('x', 'y')")
    assert stream.post(content="lon,lat\n9,0", headers=CSV, params={"columns": "lat,lon"}).json()["labels"] == [0]
