#!/usr/bin/env python3
"""Has a `gatelayer` program store one credential of each kind, and then rotate its keys.

Usage: record_ways_in.py PROGRAM NEW_FOLDER. It needs `openssl` and `oathtool`.
"""

import base64
import hashlib
import json
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

PROGRAM, OUT = (Path(argument).resolve() for argument in sys.argv[1:])
ORIGIN, PASSWORD = "https://app.example", "correct horse"
work = Path(tempfile.mkdtemp())


def run(*words, stdin=None):
    return subprocess.run(words, cwd=work, input=stdin, stdout=subprocess.PIPE, check=True).stdout


def text(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


@contextmanager
def serving():
    flags = f"--listen 127.0.0.1:0 --public-url {ORIGIN} --mail-dir mails --passwords --totp --passkeys --api-keys"
    server = subprocess.Popen([PROGRAM, "serve", *flags.split(), "--api-key-prefix=test"], cwd=work, stdout=subprocess.PIPE)
    url, cookies = server.stdout.readline().split()[-1].decode(), {}

    def post(route, **body):
        request = urllib.request.Request(f"{url}/api/auth{route}", json.dumps(body).encode(), {"cookie": "; ".join(cookies.values())})
        with urllib.request.urlopen(request) as reply:
            cookies.update((line.split("=")[0], line.split(";")[0]) for line in reply.headers.get_all("set-cookie", []))
            return json.loads(reply.read() or "null")

    try:
        yield post
    finally:
        server.terminate()
        server.wait()


def mailed_code():
    return re.search(r"code=(\S+)", max((work / "mails").iterdir()).read_text())[1]


def add_passkey(post):
    pem = run("openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256")
    point = run("openssl", "pkey", "-pubout", "-outform", "DER", stdin=pem)[-65:]
    key_id, options = hashlib.sha256(point).digest(), post("/passkeys/options")
    cose = b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20" + point[1:33] + b"\x22\x58\x20" + point[33:]
    data = hashlib.sha256(b"app.example").digest() + b"\x45" + bytes(20) + b"\x00\x20" + key_id + cose
    attestation = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58" + bytes([len(data)]) + data
    client = json.dumps({"type": "webauthn.create", "challenge": options["challenge"], "origin": ORIGIN})
    post("/passkeys", rawId=text(key_id), response={"clientDataJSON": text(client.encode()), "attestationObject": text(attestation)})
    return {"pkcs8": text(run("openssl", "pkcs8", "-topk8", "-nocrypt", "-outform", "DER", stdin=pem)), "options": options}


with serving() as post:
    post("/password/request", email="ann@example.com")
    issued = {"id": post("/password/set", code=mailed_code(), password=PASSWORD)["user"]["id"]}
    post("/logins/link/email", email="linked@example.com")
    post("/logins/confirm", code=mailed_code())
    issued |= {"passkey": add_passkey(post), "key": post("/keys", name="k", rights={})["key"], "secret": post("/totp")["secret"]}
    issued |= post("/totp/confirm", code=run("oathtool", "--totp", "--base32", issued["secret"]).decode())
for step in ["add", "promote", "retire"]:
    run(PROGRAM, "rotate-keys", step)
    with serving():
        pass

OUT.mkdir()
sqlite3.connect(work / "gatelayer.db").execute("VACUUM INTO ?", [str(OUT / "accounts.db")])
shutil.copy(work / "gatelayer.keys", OUT / "accounts.keys")
(OUT / "issued.json").write_text(json.dumps(issued | {"at": int(time.time())}, indent=1) + "\n")
shutil.rmtree(work)
