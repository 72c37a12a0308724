"""Writes an attestation of each format and kind of key into a folder, as seeds for `passkey`."""

import hashlib
import sys


def cbor(value):
    def head(kind, number):
        return bytes([kind << 5 | number]) if number < 24 else bytes([kind << 5 | 25]) + number.to_bytes(2, "big")

    match value:
        case int():
            return head(0, value) if value >= 0 else head(1, -1 - value)
        case bytes():
            return head(2, len(value)) + value
        case str():
            return head(3, len(value)) + value.encode()
        case list():
            return head(4, len(value)) + b"".join(map(cbor, value))
        case dict():
            return head(5, len(value)) + b"".join(cbor(key) + cbor(item) for key, item in value.items())


FILL = bytes(range(1, 33))
KEYS = [{1: 2, 3: -7, -1: 1, -2: FILL, -3: FILL}, {1: 1, 3: -8, -1: 6, -2: FILL}, {1: 3, 3: -257, -1: FILL * 8, -2: b"\1\0\1"}]
STATEMENT = {"alg": -7, "sig": FILL, "ver": "2.0", "x5c": [b"\x30\x20" + FILL], "certInfo": b"\xffTCG\x80\x17" + FILL, "pubArea": FILL}

for name in ["none", "packed", "tpm", "android-key", "fido-u2f", "apple"]:
    for number, key in enumerate(KEYS):
        data = hashlib.sha256(b"app.test").digest() + b"\x45" + bytes(20) + b"\0\x10" + b"\7" * 16 + cbor(key)
        with open(f"{sys.argv[1]}/{name}-{number}", "wb") as seed:
            seed.write(cbor({"fmt": name, "attStmt": {} if name == "none" else STATEMENT, "authData": data}))
