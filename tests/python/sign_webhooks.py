"""Prints the headers with which each sender's library signs a body. Arguments: the key and the body."""

import base64
import json
import sys
from datetime import datetime, timezone

from slack_sdk.signature import SignatureVerifier
from standardwebhooks import Webhook
from stripe import WebhookSignature

key, body = sys.argv[1:]
now = datetime.now(timezone.utc)
time = str(int(now.timestamp()))

stripe = WebhookSignature.generate_signature_header(body, key)
standard = Webhook("whsec_" + base64.b64encode(key.encode()).decode()).sign("msg_1", now, body)
slack = SignatureVerifier(key).generate_signature(timestamp=time, body=body)
print(json.dumps({
    "standard": {"webhook-id": "msg_1", "webhook-timestamp": time, "webhook-signature": standard},
    "stripe": {"stripe-signature": stripe},
    "slack": {"x-slack-request-timestamp": time, "x-slack-signature": slack},
}))
