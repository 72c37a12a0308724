// A real SMTP server, which prints each mail that it takes as one line of JSON.
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";

const smtp = new SMTPServer({
  disabledCommands: ["STARTTLS"],
  disableReverseLookup: true,
  allowInsecureAuth: true,
  onAuth: ({ username, password }, _, done) =>
    username === "mailer" && password === "p@ss" ? done(null, { user: username }) : done(new Error("wrong")),
  onRcptTo: ({ address }, _, done) => done(address.startsWith("nobody@") ? new Error("no such mailbox") : null),
  async onData(stream, { envelope }, done) {
    console.log(`mail: ${JSON.stringify({ to: envelope.rcptTo.map(({ address }) => address), data: await text(stream) })}`);
    done();
  },
});
smtp.listen(0, "127.0.0.1", () => console.log(`listening on http://127.0.0.1:${smtp.server.address().port}`));
