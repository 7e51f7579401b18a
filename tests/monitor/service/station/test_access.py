import shutil
import ssl
import subprocess
from contextlib import closing
from http.client import HTTPSConnection

import aiohttp
import pytest

from adapters.errors import InputError
from monitor.config import ServiceConfig
from monitor.service.beds.ward import Ward
from monitor.service.station.access import Access
from monitor.service.web import listening, make_app
from tests.processes import SERVICE, Running, bed

PRIVATE = ["/metrics", "/healthz", "/api/stream", "/api/history", "/api/strip", "/api/trends"]
PRIVATE += ["/api/review", "/api/rates", "/api/stays", "/api/audit", "/api/settings"]
RESUME = {"op": "resume", "bed": "calm"}


@pytest.fixture
async def session(station):
    jar = aiohttp.CookieJar(unsafe=True)  # which only means that it keeps an IP address's cookies
    async with aiohttp.ClientSession(station.url, cookie_jar=jar) as session:
        yield session


@pytest.fixture
async def signed_in(session, station):
    assert await status(session.post("/login", data={"token": station.token})) == 200
    return session


async def status(request):
    async with request as response:
        return response.status


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer wrong", "Bearer é", "Basic abc"])
async def test_nothing_is_served_without_the_token(session, header):
    headers = {"Authorization": header}
    assert {await status(session.get(path, headers=headers)) for path in PRIVATE} == {401}
    assert await status(session.post("/api/action", json=RESUME, headers=headers)) == 401


async def test_a_scraper_sends_a_bearer_token_under_any_name(session, station):
    headers = {"Authorization": f"Bearer {station.token}", "Host": "alias.test"}
    assert await status(session.get("/metrics", headers=headers)) == 200


async def test_the_view_only_token_reads_but_cannot_act(session, station):
    viewer = {"Authorization": f"Bearer {station.view_token}"}
    assert await status(session.get("/api/history?bed=calm", headers=viewer)) == 200
    assert await status(session.post("/api/action", json=RESUME, headers=viewer)) == 403
    assert await status(session.post("/login", data={"token": station.view_token})) == 200
    ours = {"Origin": station.url}
    assert await status(session.post("/api/action", json=RESUME, headers=ours)) == 403


async def test_refused_tokens_are_logged_but_not_repeated_or_quoted(caplog):
    app = make_app(Ward(), Access("the-right-token-of-a-ward"))
    async with listening(app, "127.0.0.1:0") as url, aiohttp.ClientSession() as client:
        for _ in range(3):
            await status(client.get(f"{url}/metrics", headers={"Authorization": "Bearer guess"}))
    assert caplog.messages == ["a wrong token was refused from 127.0.0.1"]


async def test_pages_have_a_strict_policy(signed_in):
    async with signed_in.get("/") as response:
        policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize("origin", [None, "null", "http://other.test", "http://127.0.0.1:1"])
async def test_the_cookie_is_no_use_from_another_origin(signed_in, station, origin):
    headers = {"Origin": origin} if origin else {}
    assert await status(signed_in.post("/api/action", json=RESUME, headers=headers)) == 403
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await signed_in.ws_connect("/api/stream", headers=headers)
    ours = {"Origin": station.url}
    assert await status(signed_in.post("/api/action", json=RESUME, headers=ours)) == 200


@pytest.mark.parametrize(("host", "expected"), [("ward.test:80", 200), ("rebound.test", 403)])
async def test_only_listed_names_are_served(signed_in, host, expected):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert await status(signed_in.post("/api/action", json=RESUME, headers=headers)) == expected


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"Host": "localhost:9464"}, 200),
        ({"Host": "[::1]:9464"}, 200),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({"Host": "127.0.0.1.rebound.test"}, 403),
        ({"Origin": "http://other.test"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
    ],
)
async def test_loopback_without_a_token_still_keeps_other_sites_out(headers, expected):
    async with listening(make_app(Ward()), "127.0.0.1:0") as url, aiohttp.ClientSession() as client:
        assert await status(client.get(f"{url}/metrics", headers=headers)) == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('{"op": "reload"}', 400),
        ('{"op": "pause", "bed": "calm", "seconds": 601}', 400),
        ('{"op": "acknowledge", "bed": "nobody"}', 400),
        ("[" * 2000, 400),
        (" " * 5000, 413),
    ],
    ids=["op", "seconds", "bed", "nested", "long"],
)
async def test_a_bad_action_is_refused(signed_in, station, body, expected):
    headers = {"Origin": station.url, "Content-Type": "application/json"}
    assert await status(signed_in.post("/api/action", data=body, headers=headers)) == expected


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/api/strip?serial=x", 400),
        ("/api/strip?serial=999999", 404),
        (f"/api/history?bed=calm&before={10**30}", 400),
        ("/api/trends?bed=nobody", 404),
        ("/api/review?bed=calm&stay=..", 400),
        ("/api/review?bed=calm&stay=aa", 404),
        ("/api/review?bed=calm&stay=aa&at=nan", 400),
        ("/api/review?bed=calm&stay=aa&seconds=61", 400),
        ("/static/routes.py", 404),
    ],
)
async def test_a_bad_query_is_refused(signed_in, path, expected):
    assert await status(signed_in.get(path)) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"http": "0.0.0.0:9464"}, "beyond loopback: set token_file"),
        ({"http": "*:9464", "insecure": True}, "beyond loopback: set token_file"),
        ({"token_file": "a", "token_env": "B"}, "not both"),
        ({"token_env": "UNSET_TOKEN"}, "not set"),
        ({"token_env": "SHORT_TOKEN"}, "16 to 512"),
        ({"token_file": "absent"}, "absent cannot be read"),
        ({"view_token_env": "B"}, "needs the operator's"),
        ({"tls_key": "key.pem"}, "needs tls_cert"),
        ({"tls_cert": "absent"}, "No such file"),
        ({"tls_cert": __file__}, "not a PEM certificate"),
        ({"http_names": ("ward:80",)}, "without a port"),
    ],
)
def test_bad_settings_name_their_cause(keys, message, monkeypatch):
    monkeypatch.setenv("SHORT_TOKEN", "short")
    with pytest.raises(InputError, match=message):
        Access.of(ServiceConfig(**keys))


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on PATH")
def test_tls_serves_the_station_and_marks_its_cookie(tmp_path, station):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=ward -addext"
    arguments = [*make.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run(arguments, check=True, capture_output=True)
    (tmp_path / "token").write_text(station.token)
    keys = 'token_file = "token"\ntls_cert = "cert.pem"\ntls_key = "key.pem"\n'
    (tmp_path / "ward.toml").write_text(SERVICE + keys + bed("a", "sinus", 1))

    with Running(tmp_path / "ward.toml", "--http", "127.0.0.1:0") as service:
        address = service.logs(r"station on https://(\S+)/\n")[1]
        context = ssl.create_default_context(cafile=cert)
        with closing(HTTPSConnection(address, context=context, timeout=60)) as client:
            form = {"Content-Type": "application/x-www-form-urlencoded"}
            client.request("POST", "/login", f"token={station.token}", form)
            with client.getresponse() as response:
                cookie, *attributes = response.headers["Set-Cookie"].split("; ")
            assert "Secure" in attributes
            client.request("GET", "/", headers={"Cookie": cookie})
            response = client.getresponse()
            assert b"<h1>Central station</h1>" in response.read()
            assert response.status == 200
