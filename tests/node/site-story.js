// Walks through the `site` example. Arguments: its command line. SCREENSHOTS may name a folder.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { withChromium } from "./chromium.js";

const server = spawn(process.argv[2], process.argv.slice(3), { stdio: ["ignore", "pipe", "inherit"] });
process.on("exit", () => server.kill());
const lines = createInterface({ input: server.stdout })[Symbol.asyncIterator]();
const printedUrl = async () => (await lines.next()).value.split(" ").at(-1);
const site = await printedUrl();

const shoot = (page, name) => process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const status = (page, path) => page.evaluate((path) => fetch(path).then((r) => r.status), path);

async function signIn(page, email) {
  await page.goto(site);
  await page.getByRole("link", { name: "Sign in" }).click();
  await page.getByLabel("E-mail address").fill(email);
  await shoot(page, "sign-in");
  await press(page, "Send me a link");
  await page.getByText("Check your mail").waitFor();
  await page.goto(await printedUrl());
  await shoot(page, "confirm");
  await press(page, "Sign in");
  await page.getByText(`Signed in as ${email}`).waitFor();
}

await withChromium(async (newPage) => {
  const [laptop, phone, guest, stranger] = [await newPage(), await newPage(), await newPage(), await newPage()];
  await signIn(phone, "ann@example.com");
  await signIn(laptop, "ann@example.com");

  const text = "Picnic on Sunday: bread, olives and <b>lemonade</b>";
  await laptop.getByLabel("New note").fill(text);
  await press(laptop, "Save");
  await press(laptop, "Share");
  const link = await laptop.getByLabel("Share link").inputValue();
  const note = `/api/notes/${new URLSearchParams(link.split("#")[1]).get("note")}`;
  await shoot(laptop, "site");

  await guest.goto(link);
  await guest.getByText(text).waitFor();
  await shoot(guest, "shared");
  assert.equal(await status(guest, "/api/notes"), 401);
  await signIn(stranger, "bob@example.com");
  assert.equal(await status(stranger, note), 403);

  assert.equal(await status(laptop, "/api/export"), 401);
  await phone.getByRole("link", { name: "Your account" }).click();
  await phone.getByLabel("Name of a new key").fill("backup");
  await phone.getByLabel("Read your entries").check();
  await press(phone, "Make a key");
  const headers = { "x-api-key": await phone.locator(".secrets code").textContent() };
  const byKey = await (await newPage()).request.get(site + note, { headers });
  assert.equal(await byKey.text(), text);
  await phone.goto(site);

  await press(laptop, "Revoke");
  await laptop.getByLabel("Share link").waitFor({ state: "detached" });
  assert.equal(await status(guest, note), 401);
  await guest.reload();
  await guest.getByText("This link no longer works.").waitFor();

  assert.equal(await status(phone, note), 200);
  await press(laptop, "End");
  await laptop.getByRole("button", { name: "End" }).waitFor({ state: "detached" });
  await phone.reload();
  await phone.getByRole("link", { name: "Sign in" }).waitFor();
  assert.equal(await status(laptop, note), 200);
});
process.exit();
