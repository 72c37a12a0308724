// Prints the header with which GitHub's library signs a body. Arguments: the secret and the body.
import { sign } from "@octokit/webhooks-methods";

const [secret, body] = process.argv.slice(2);
console.log(JSON.stringify({ github: { "x-hub-signature-256": await sign(secret, body) } }));
