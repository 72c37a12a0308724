// A real SMTP server, which prints each mail that it takes as one line of JSON.
// Its arguments are none, or "starttls" or "tls" and the files of a certificate and its key.
// It refuses nobody@, answers for late@ after 11 seconds, and for unacknowledged@ hangs up.
import { readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";

const [mode, cert, key] = process.argv.slice(2);
const smtp = new SMTPServer({
  ...(mode
    ? { secure: mode === "tls", cert: readFileSync(cert), key: readFileSync(key) }
    : { disabledCommands: ["STARTTLS"], allowInsecureAuth: true }),
  disableReverseLookup: true,
  onAuth: ({ username, password }, _, done) =>
    username === "mailer" && password === "p@ss" ? done(null, { user: username }) : done(new Error("wrong")),
  onRcptTo: ({ address }, _, done) => done(address.startsWith("nobody@") ? new Error("no such mailbox") : null),
  async onData(stream, { id, envelope, hostNameAppearsAs: greeting, secure }, done) {
    const to = envelope.rcptTo.map(({ address }) => address);
    console.log(`mail: ${JSON.stringify({ to, greeting, secure, data: await text(stream) })}`);
    if (to[0].startsWith("late@")) setTimeout(done, 11_000);
    else if (to[0].startsWith("unacknowledged@")) [...smtp.connections].find((it) => it.id === id).close();
    else done();
  },
});
// A client that distrusts the certificate breaks the handshake off.
smtp.on("error", console.error);
smtp.listen(0, "127.0.0.1", () => console.log(`listening on http://127.0.0.1:${smtp.server.address().port}`));
