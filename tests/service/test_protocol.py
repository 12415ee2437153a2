"""HTTP as it lies on the wire."""

import json
import re
import socket

import pytest

pytestmark = pytest.mark.one_store

OFFER = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAAAAIAAAAB\r\n"


def exchange(server, text, piece):
    """Each answer's status and body, until the server closes the connection."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=120) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(text), piece):
            connection.sendall(text[start : start + piece].encode())
        with connection.makefile(newline="") as file:
            answers = re.split(r"HTTP/1\.1 (?=\d{3} )", file.read())[1:]
    return [(int(answer[:3]), json.loads(answer.partition("\r\n\r\n")[2])) for answer in answers]


@pytest.mark.parametrize("piece", [1, 50, 10_000])
def test_an_offer_of_http2_is_ignored_and_costs_no_body(server, name, piece):
    config, points = '{"algorithm": "dmeans", "radius": 1}', '{"points": [[0], [9]]}'
    start = f"/v1/streams/{name}{{}} HTTP/1.1\r\nHost: x\r\n{OFFER}".format
    requests = [
        f"PUT {start('')}Content-Length: {len(config)}\r\n\r\n{config}",
        f"POST {start('/batches')}Transfer-Encoding: chunked\r\n\r\n{len(points):x}\r\n{points}\r\n0\r\n\r\n",
        f"GET {start('')}Connection: close\r\n\r\n",
    ]
    (created, _), (_, result), (_, info) = exchange(server, "".join(requests), piece)
    assert (created, result["labels"], info["config"]["radius"], info["seq"]) == (201, [0, 1], 1, 1)


def test_broken_http_gets_a_problem_and_makes_no_stream(server, name):
    request = f"PUT /v1/streams/{name} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n"
    [(status, problem)] = exchange(server, request, 10_000)
    assert (status, problem["detail"]) == (400, "the request is not valid HTTP/1.1")
    assert server.http.get(f"/v1/streams/{name}").status_code == 404
