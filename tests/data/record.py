#!/usr/bin/env python3
"""Has a `gatelayer` program fill an empty store, and keeps the store and what the program answered.

    record.py PROGRAM FOLDER [postgres://… | redis://…]

Run it once for each new format, into a new folder. What a release has recorded never changes.
"""
import json, os, pathlib, quopri, re, sqlite3, subprocess, sys, tempfile, time, urllib.request

program, folder = os.path.abspath(sys.argv[1]), pathlib.Path(sys.argv[2])
url, key = "".join(sys.argv[3:]), "a-service-key-of-more-than-32-bytes"
folder.mkdir(parents=True)
mails = tempfile.TemporaryDirectory()
store = ["--database", url] if url.startswith("postgres") else ["--database", "sqlite://accounts.db"]
store += ["--valkey", url] if url.startswith("redis") else []
server = subprocess.Popen(
    [program, "serve", "--listen", "127.0.0.1:0", "--public-url", "https://app.example"]
    + ["--keys", "accounts.keys", "--mail-dir", mails.name, *store],
    cwd=folder, env={"GATELAYER_SERVICE_KEY": key, "RUST_LOG": "error"}, stdout=subprocess.PIPE, text=True,
)
base = server.stdout.readline().split()[-1]


def send(method, path, body=None, bearer=None):
    bearer = key if path.startswith("/service") else bearer
    headers = {"authorization": f"Bearer {bearer}"} if bearer else {}
    data = None if body is None else json.dumps(body).encode()
    return urllib.request.urlopen(urllib.request.Request(f"{base}/api{path}", data, headers, method=method))


def call(*request, **options):
    return json.loads(send(*request, **options).read() or "null")


def mailed_code(email):
    call("POST", "/auth/challenge", {"email": email, "return_to": "/notes"})
    [mail] = pathlib.Path(mails.name).iterdir()
    text = mail.read_bytes()
    mail.unlink()
    text = quopri.decodestring(text) if b"quoted-printable" in text else text
    return re.search(rb"code=([\w-]+)", text)[1].decode()


ann, bob, cy = (call("POST", "/service/register", {"identifier": name}) for name in ["ann", "bob", "cý"])
ann_id, bob_id, cy_id = (session["user"]["id"] for session in [ann, bob, cy])
call("PUT", "/service/roles/editor", {"createShare": True, "readMedia": True, "writableCollections": ["blog"]})
call("PATCH", f"/service/users/{ann_id}", {"role": "editor", "name": "Ann"})
call("PATCH", f"/service/users/{bob_id}", {"admin": True})
call("PATCH", f"/service/users/{cy_id}", {"disabled": True})
call("PUT", "/service/groups/staff", {"members": [cy_id, "not-an-account", ann_id]})
call("PUT", "/service/groups/nobody", {"members": []})
call("PUT", "/service/assets/plan", {"public": ["read"], "groups": {"staff": ["write"]}})
tokens = call("POST", "/auth/refresh", {"refresh_token": ann["tokens"]["refresh_token"]})["tokens"]
access = tokens["access_token"]
share, revoked = (call("POST", "/auth/shares", {"rights": {"readMedia": True}}, access) for _ in range(2))
call("DELETE", f"/auth/shares/{revoked['id']}", bearer=access)
ended = call("POST", "/service/login", {"identifier": "ann"})["tokens"]
call("POST", "/auth/logout", ended)
signed_in = send("POST", "/auth/challenge/complete", {"code": mailed_code("di@example.com")})
paths = ["users", "roles/editor", "groups/staff", "groups/nobody", "assets/plan"]
paths = [f"/service/{path}" for path in paths] + ["/auth/me", "/auth/sessions", "/auth/shares"]
issued = {
    "note": "Issued for tests only, like the keys beside this file.",
    **tokens,
    "spent_refresh_token": ann["tokens"]["refresh_token"],
    "ended": ended,
    "share_token": share["token"],
    "revoked_share_token": revoked["token"],
    "cookies": "; ".join(line.split(";")[0] for line in signed_in.headers.get_all("set-cookie")),
    "email_code": mailed_code("di@example.com"),
    "answers": {path: call("GET", path, bearer=access) for path in paths},
    "at": int(time.time()) + 1,
}
server.terminate()
server.wait()
(folder / "issued.json").write_text(json.dumps(issued, indent=1) + "\n")


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def valkey(*words):
    return json.loads(output("redis-cli", "-u", url, "-2", "--json", *words))


def valkey_commands():
    for name in sorted(valkey("KEYS", "*")):
        kind = valkey("TYPE", name)
        if kind == "zset":
            yield ["ZADD", name, *reversed(valkey("ZRANGE", name, "0", "-1", "WITHSCORES"))]
        elif kind == "string":
            yield ["SET", name, valkey("GET", name)]
        else:
            write, read = {"hash": ("HSET", "HGETALL"), "set": ("SADD", "SMEMBERS")}[kind]
            yield [write, name, *valkey(read, name)]
        if (left := valkey("PTTL", name)) > 0:
            yield ["PEXPIRE", name, str(left)]


if url.startswith("postgres"):
    dump = output("pg_dump", "--no-owner", "--no-privileges", "--inserts", url)
    kept = [line for line in dump.splitlines() if line and not re.match(r"--|\\|SET |SELECT pg_", line)]
    (folder / "postgres.sql").write_text("\n".join(kept) + "\n")
else:
    # Closing the last connection folds the write-ahead log into the file.
    database = sqlite3.connect(folder / "accounts.db")
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    database.close()
if url.startswith("redis"):
    (folder / "valkey.json").write_text("[\n" + ",\n".join(map(json.dumps, valkey_commands())) + "\n]\n")
