"""Independent clients, pointed at a server on loopback: mbpoll and node-opcua.

The functions block. For a server in the test's own event loop, call them with
`asyncio.to_thread`. Values are raw, and nothing here uses our codec.
"""

import json
import os
import re
import ssl
import struct
import subprocess
import tempfile
from pathlib import Path

from hilgw.links.pki.certificates import save_identity
from hilgw.tags.address import Area
from hilgw.tags.tag import DataType
from tests.needs import missing, program

HERE = Path(__file__).parent

_TABLES = {Area.COIL: "0", Area.DISCRETE: "1", Area.INPUT: "3", Area.HOLDING: "4"}
_FORMATS = dict(zip(DataType, "HhHiIfd", strict=True))
_UA_NAMES = ["Boolean", "Int16", "UInt16", "Int32", "UInt32", "Float", "Double"]
UA_TYPES = dict(zip(DataType, _UA_NAMES, strict=True))


class PeerError(Exception):
    """The peer failed, or reports a refusal. The message is in its own words."""


def _run(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    if done.returncode:
        raise PeerError(done.stderr or done.stdout)
    return done.stdout


def mbpoll(port, *options, write=(), unit_id=1):
    """One request, with offsets counted from 0. Returns the values as mbpoll prints them."""
    command = [program("mbpoll"), "-1", "-0", "-o", "10", "-p", port, "-a", unit_id, *options]
    output = _run([str(word) for word in [*command, "127.0.0.1", "--", *write]])
    return re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)


def _reorder(tag, data):
    """Between big-endian bytes and the tag's order, in either direction."""
    if tag.type is DataType.BOOL:
        return data
    words = [data[i : i + 2] for i in range(0, len(data), 2)]
    if tag.order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if tag.order in ("BADC", "DCBA") else word for word in words)


def mbpoll_read(port, tag, unit_id=1):
    area = tag.address.area
    table = _TABLES[area] + ("" if area.holds_bits else ":hex")
    where = ["-t", table, "-r", tag.address.offset, "-c", tag.type.words]
    words = [int(word, 16) for word in mbpoll(port, *where, unit_id=unit_id)]
    if tag.address.bit is not None:
        return words[0] >> tag.address.bit & 1
    data = _reorder(tag, struct.pack(f">{len(words)}H", *words))
    return struct.unpack(">" + _FORMATS[tag.type], data)[0]


def mbpoll_write(port, tag, raw, unit_id=1):
    """mbpoll has no function 22, so for a bit it reads the word and writes it back."""
    where = ["-t", _TABLES[tag.address.area], "-r", tag.address.offset]
    if (bit := tag.address.bit) is not None:
        (word,) = mbpoll(port, *where, unit_id=unit_id)
        words = [int(word) & ~(1 << bit) | int(raw) << bit]
    else:
        data = struct.pack(">" + _FORMATS[tag.type], raw if tag.type.is_float else int(raw))
        words = struct.unpack(f">{tag.type.words}H", _reorder(tag, data))
    mbpoll(port, *where, write=words, unit_id=unit_id)


def visit(url, steps, *, identity=None, policy="Basic256Sha256", user="", password=""):
    """One session, for `node_opcua`. It is encrypted if it has an `Identity` to show."""
    login = {"user": user, "password": password}
    return {"url": url, "steps": list(steps), "identity": identity, "policy": policy, **login}


def node_opcua(*visits):
    """In order, in one process. For each visit {"results": [...]}, or {"error": "..."}."""
    node = program("node")
    if not (HERE / "node_modules" / "node-opcua").is_dir():
        missing("node-opcua is not installed; run npm install --prefix tests/interop")
    with tempfile.TemporaryDirectory() as home:  # It makes itself a certificate there.
        output = _run(
            [node, HERE / "opcua_client.mjs"],
            input=json.dumps([_with_files(one, Path(home)) for one in visits]),
            env={**os.environ, "XDG_CONFIG_HOME": home},
        )
    return json.loads(output.splitlines()[-1])


def _with_files(visit, home):
    visit = dict(visit)
    if identity := visit.pop("identity"):
        place = home / identity.fingerprint
        save_identity(identity, place)
        (place / "certificate.pem").write_text(ssl.DER_cert_to_PEM_cert(identity.certificate))
        visit["certificate"], visit["key"] = str(place / "certificate.pem"), str(place / "key.pem")
        visit["uri"] = identity.application_uri
    return visit


def read_step(tag):
    return {"namespace": tag.address.namespace, "identifier": tag.address.identifier}


def write_step(tag, raw):
    value = bool(raw) if tag.type is DataType.BOOL else raw
    return read_step(tag) | {"type": UA_TYPES[tag.type], "value": value}


def _one_visit(url, steps, options):
    (outcome,) = node_opcua(visit(url, steps, **options))
    if "error" in outcome:
        raise PeerError(outcome["error"])
    return outcome["results"]


def node_opcua_read(url, tags, **options):
    """{name: value}, in one `visit`. Raises PeerError unless each is good and of its tag's type."""
    tags = list(tags)
    values = {}
    for tag, result in zip(tags, _one_visit(url, map(read_step, tags), options), strict=True):
        if (result["status"], result["type"]) != ("Good", UA_TYPES[tag.type]):
            raise PeerError(f"{tag.name}: {result}")
        values[tag.name] = result["value"]
    return values


def node_opcua_write(url, values, **options):
    """Write {tag: raw} in order, in one `visit`. Returns {name: status}, such as "Good"."""
    results = _one_visit(url, [write_step(tag, raw) for tag, raw in values.items()], options)
    return {tag.name: result["status"] for tag, result in zip(values, results, strict=True)}
