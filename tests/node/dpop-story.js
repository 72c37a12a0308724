// openid-client gets a bound token and calls a route with it. Arguments: the issuer and the resource.
import assert from "node:assert/strict";
import * as client from "openid-client";

const [issuer, resource] = process.argv.slice(2);
const config = await client.discovery(new URL(issuer), "robot", undefined, client.ClientSecretBasic("robot"), {
  execute: [client.allowInsecureRequests],
});
let sent;
config[client.customFetch] = (url, options) => fetch(url, (sent = options));

const url = new URL(`${resource}/caf%C3%A9?page=2`);
const newKey = async (algorithm) => client.getDPoPHandle(config, await client.randomDPoPKeyPair(algorithm));
const grant = (scope, DPoP) => client.clientCredentialsGrant(config, { resource, scope }, { DPoP });
const call = (token, DPoP) => client.fetchProtectedResource(config, token, url, "POST", "milk", undefined, { DPoP });
const challenges = (status, error) => (thrown) => {
  assert.deepEqual([thrown.status, thrown.cause[0].scheme, thrown.cause[0].parameters.error], [status, "dpop", error]);
  return true;
};

for (const algorithm of ["ES256", "PS256", "RS256"]) {
  const key = await newKey(algorithm);
  const { access_token: token, token_type } = await grant("notes:read", key);
  assert.deepEqual([token_type, token.includes(".")], ["dpop", !resource.endsWith("/opaque")]);

  for (let time = 0; time < 2; time++) {
    assert.deepEqual(await (await call(token, key)).json(), { subject: "robot", roles: [], body: "milk" });
  }
  const replayed = await fetch(url, sent);
  assert.equal(replayed.status, 401);
  assert.match(replayed.headers.get("www-authenticate"), /^DPoP error="invalid_dpop_proof"/);
  await assert.rejects(call(token, await newKey(algorithm)), challenges(401, "invalid_dpop_proof"));
  await assert.rejects(call(token), { status: 401 });
  assert.match(sent.headers.authorization, /^Bearer /);

  const narrow = await grant("notes:write", key);
  await assert.rejects(call(narrow.access_token, key), challenges(403, "insufficient_scope"));
}

assert.equal((await call((await grant("notes:read")).access_token)).status, 200);
const metadata = await fetch(new URL(`/.well-known/oauth-protected-resource${new URL(resource).pathname}`, resource));
assert.ok((await metadata.json()).dpop_signing_alg_values_supported.includes("ES256"));
