// A real OpenID provider. Arguments: the redirect URIs of its clients `app` and `agent`.
import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import Provider from "oidc-provider";

const server = createServer().listen(0, "127.0.0.1", () => {
  const { port } = server.address();
  const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
  // As `localhost` it is another site than the application, so SameSite applies as it does in life.
  const provider = new Provider(`http://localhost:${port}`, {
    clients: [
      { client_id: "app", client_secret: "a secret: with+signs", redirect_uris: process.argv.slice(2) },
      { client_id: "agent", token_endpoint_auth_method: "none", redirect_uris: process.argv.slice(2) },
      { client_id: "robot", client_secret: "robot", grant_types: ["client_credentials"], response_types: [], redirect_uris: [] },
    ],
    jwks: { keys: [key] },
    cookies: { keys: ["for the tests"] },
    pkce: { required: () => true },
    enabledJWA: { dPoPSigningAlgValues: ["ES256", "PS256", "RS256"] },
    features: {
      clientCredentials: { enabled: true },
      dPoP: { enabled: true },
      introspection: { enabled: true, allowedPolicy: (_, client) => client.clientId === "app" },
      revocation: { enabled: true },
      resourceIndicators: {
        getResourceServerInfo: (_, audience) => ({
          audience,
          scope: "notes:read notes:write",
          accessTokenFormat: audience.endsWith("/opaque") ? "opaque" : "jwt",
        }),
      },
    },
  });
  server.on("request", provider.callback());
  console.log(`listening on http://127.0.0.1:${port}`);
});
