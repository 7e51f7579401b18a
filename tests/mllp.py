"""The other end of HL7, on loopback, written with libraries and none of the product's code."""

import asyncio
from contextlib import asynccontextmanager, suppress

import hl7

WARD = '[[wards]]\nname = "icu"\nsource = { kind = "hl7", listen = "127.0.0.1:0" }\n'
LEAD_II = "131330^MDC_ECG_ELEC_POTL_II^MDC"


def message(kind="ORU^R01", bed="ICU^1^A", pid="", rest="", modes="AL|NE"):
    header = f"MSH|^~\\&|GATEWAY|SITE|||20260301120000||{kind}|id-1|P|2.6|||{modes}"
    return f"{header}\rPID|||{pid}\rPV1||I|{bed}\r{rest}".encode()


def second(at, value=100, code=LEAD_II, fs=250, seconds=1):
    """Return the rows of a flat wave that begins `at` seconds after noon."""
    return (
        f"OBR|1||||||2026030112{int(at // 60):02}{at % 60:06.3f}+0000\r"
        f"OBX|1|NA|{code}|1.1|{'^'.join([str(value)] * round(fs * seconds))}|uV\r"
        f"OBX|2|NM|0^MDC_ATTR_SAMP_RATE^MDC|1.1.1|{fs}\r"
    )


async def read(reader):
    return (await reader.readuntil(b"\x1c\r"))[1:-2].decode()


@asynccontextmanager
async def gateway(address, **options):
    """Yield a function that sends a message, and returns MSA-1 of the answer."""
    reader, writer = await asyncio.open_connection(*address.split(":"), **options)

    async def send(body):
        writer.write(b"\x0b" + body + b"\x1c\r")
        return hl7.parse(await read(reader))["MSA.1"]

    try:
        yield send
    finally:
        writer.transport.abort()


class Manager:
    """An alarm manager. It answers with `code`; with None it hangs up, and with "" says nothing."""

    def __init__(self, code="CA", tls=None):
        self.code, self.texts, self._tasks, self._tls = code, [], [], tls

    @property
    def reports(self):
        return [hl7.parse(text) for text in self.texts]

    def sink(self, keys=""):
        return f'[[sinks]]\nkind = "hl7"\nconnect = "127.0.0.1:{self.port}"\n{keys}\n'

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        await asyncio.gather(*self._tasks)

    async def _serve(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while (text := await read(reader)) and self.code is not None:
                self.texts.append(text)
                if self.code:
                    answer = hl7.parse(text).create_ack(self.code)
                    writer.write(b"\x0b" + str(answer).encode() + b"\x1c\r")
        writer.transport.abort()


def facet(report, name):
    return next(str(row[5]) for row in report.segments("OBX") if name in str(row[3]))
