import re
from importlib.resources import files

import httpx

TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
FILES = list((files("driftmeans_service") / "dashboard").iterdir())


def test_the_files_need_no_key_and_are_revalidated(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False, verify=False) as http:
        for file in FILES:
            path = "/" if file.name == "index.html" else f"/static/{file.name}"
            answer = http.get(path)
            assert answer.content == file.read_bytes()
            assert answer.headers["content-type"].partition(";")[0] == TYPES[file.name.rpartition(".")[2]]
            assert answer.headers["cache-control"] == "no-cache"
            assert "default-src 'none'" in answer.headers["content-security-policy"]
            assert "unsafe" not in answer.headers["content-security-policy"]
            assert http.get(path, headers={"If-None-Match": f"W/{answer.headers['etag']}"}).status_code == 304
        assert http.get("/", headers={"If-None-Match": '"older"'}).status_code == 200
        assert http.head("/").status_code == 200
        for path in ("/static/absent.js", "/static/..%2Fsettings.py", "/static/"):
            assert http.get(path).status_code == 404
        assert http.get("/v1/streams").status_code == 401


def test_no_file_writes_markup_or_names_another_host():
    for file in FILES:
        assert not re.search(r"(inner|outer|Adjacent)HTML|https?://(?!www\.w3\.org/2000/svg)", file.read_text("utf-8"))
