"""Notices as JSON, posted to a URL."""

import os

import aiohttp
import msgspec

from adapters.errors import InputError
from adapters.tls import client_context
from monitor.client.sinks import Notice, Sink
from monitor.config.sinks import WebhookTarget, check_url

VERSION = 1


class WebhookSink(Sink):
    """Follows no redirect, and never shows its URL, which for a chat service is the secret."""

    def __init__(self, target: WebhookTarget) -> None:
        self._url = target.url or _variable(target.url_env or "", "url_env")
        check_url(self._url)
        self._headers = {"Content-Type": "application/json"}
        if target.token_env:
            self._headers["Authorization"] = f"Bearer {_variable(target.token_env, 'token_env')}"
        self._tls, self._patients = client_context(target.ca_file), target.patients

    async def send(self, notice: Notice) -> None:
        """Return once the receiver has answered with a status of 2xx."""
        body = {"v": VERSION} | msgspec.structs.asdict(notice)
        del body["location"]
        if not self._patients:
            del body["patient"]
        try:
            async with (
                aiohttp.ClientSession(headers=self._headers) as session,
                session.post(
                    self._url,
                    data=msgspec.json.encode(body),
                    headers={"Idempotency-Key": notice.id},
                    ssl=self._tls,
                    allow_redirects=False,
                ) as reply,
            ):
                status = reply.status
        except aiohttp.ClientConnectorCertificateError as error:
            raise error.certificate_error from None
        except aiohttp.ClientConnectorError as error:
            raise error.os_error from None
        except aiohttp.ClientError as error:
            raise OSError(f"the request failed with {type(error).__name__}") from None
        if not 200 <= status < 300:
            raise OSError(f"the receiver answered with status {status}")


def _variable(name: str, key: str) -> str:
    value = os.environ.get(name, "").strip()
    if not (value and value.isprintable()):
        raise InputError(f"{key} names an environment variable that is not set to a line of text")
    return value
