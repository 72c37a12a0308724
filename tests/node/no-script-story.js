// A server-rendered site, with scripts off. Arguments: its URL, and the folder that its mails go to.
// SCREENSHOTS may name a folder.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { withChromium } from "./chromium.js";

const [site, mails] = process.argv.slice(2);
const address = `${"a-very-long-name".repeat(4)}@${"department.".repeat(5)}example.com`;
const phone = { width: 320, height: 568 };

function mailedLink() {
  const mail = readFileSync(`${mails}/${readdirSync(mails)[0]}`, "utf8");
  const text = mail.includes("quoted-printable") ? mail.replaceAll(/=\r?\n/g, "").replaceAll("=3D", "=") : mail;
  return text.match(/http\S+code=\S+/)[0];
}

await withChromium(async (newPage) => {
  const page = await newPage({ javaScriptEnabled: false, ignoreHTTPSErrors: true, viewport: phone });
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const sees = (text) => page.getByText(text).first().waitFor();
  const cookies = async (name) => (await page.context().cookies()).filter((cookie) => cookie.name.endsWith(name));

  async function fitsThePhone(name) {
    assert.match(await page.title(), / · Notes$/);
    const picture = await page.screenshot({ fullPage: true, path: process.env.SCREENSHOTS && `${process.env.SCREENSHOTS}/${name}.png` });
    assert.equal(picture.readUInt32BE(16), phone.width, `${name} is too wide`);
  }

  async function letTheAccessCookieExpire() {
    while ((await cookies("access")).some(({ expires }) => expires * 1000 > Date.now())) await sleep(100);
    assert.equal((await cookies("refresh")).length, 1);
  }

  await page.goto(`${site}/home`);
  await sees("Hello, a stranger");
  await page.goto(`${site}/notes?tab=2`);
  await page.getByLabel("E-mail address").fill(address);
  await fitsThePhone("sign-in");
  await press("Send me a link");
  await sees("Check your mail");
  await fitsThePhone("mail-sent");
  await page.goto(mailedLink());
  await fitsThePhone("confirm");
  await press("Sign in");
  await sees("Hello, a member");
  assert.equal(page.url(), `${site}/notes?tab=2`);

  for (const path of ["/home", "/notes?tab=3"]) {
    await letTheAccessCookieExpire();
    await page.goto(site + path);
    await sees("Hello, a member");
    assert.equal(page.url(), site + path);
  }

  await letTheAccessCookieExpire();
  await page.goto(`data:text/html,<a href="${site}/notes">From another site</a>`);
  await page.getByRole("link").click();
  await sees("Hello, a member");

  await page.getByLabel("Text").fill("bread & olives");
  await page.getByLabel("File").setInputFiles({ name: "a.bin", mimeType: "image/png", buffer: Buffer.alloc(8 << 20) });
  await letTheAccessCookieExpire();
  await press("Save");
  await sees("text: true, MiB: 8");
  await sees("Hello, a member");
  assert.ok(page.url().startsWith(`${site}/save?draft=1`));

  await letTheAccessCookieExpire();
  await press("Sign out");
  await sees("Hello, a stranger");
  assert.deepEqual([page.url(), await cookies("refresh"), await cookies("access")], [`${site}/home`, [], []]);

  await page.goto(mailedLink());
  await sees("link_dead");
  await fitsThePhone("dead-link");
  await page.getByRole("link", { name: "Try again" }).click();
  assert.ok((await page.locator("[name=return_to]").inputValue()).endsWith("/notes?tab=2"));
});
