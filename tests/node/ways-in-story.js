// Every way in, by the plain pages. Arguments: the site's URL, and a folder whose `mails` it writes to.
// SCREENSHOTS may name a folder, for each page on a light desktop and a dark phone.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { withChromium } from "./chromium.js";

const [site, folder] = process.argv.slice(2);
const run = (program, ...args) => execFileSync(program, args, { stdio: ["ignore", "pipe", "ignore"] }).toString().trim();

await withChromium(async (newPage) => {
  const page = await newPage();
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const follow = (name) => page.getByRole("link", { name }).click();
  const fill = (label, text) => page.getByLabel(label, { exact: true }).fill(text);
  const account = () => page.goto(`${site}/api/auth/account`);

  async function look(heading, name) {
    await page.getByRole("heading", { name: heading, level: 1 }).waitFor();
    for (const [width, colorScheme] of [[1100, "light"], [340, "dark"]]) {
      await page.setViewportSize({ width, height: 640 });
      await page.emulateMedia({ colorScheme });
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} is too wide`);
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${width}.png`, fullPage: true });
    }
  }

  async function openMail() {
    await look("Check your mail", "mail-sent");
    const mail = readFileSync(`${folder}/mails/${readdirSync(`${folder}/mails`).sort().at(-1)}`, "utf8");
    await page.goto(mail.match(/http\S+code=\S+/)[0]);
  }

  async function choosePassword(password) {
    await follow("Sign up, or reset your password");
    await look("Sign up", "request");
    await fill("E-mail address", "ann@example.com");
    await press("Send me the link");
    await openMail();
    await look("Choose a password", "choose");
    await fill("New password", password);
    await press("Save");
  }

  async function logIn(password) {
    await fill("E-mail address", "ann@example.com");
    await fill("Password", password);
    await press("Sign in");
  }

  /** Signs out, and does `way` on the way to a page that needs a second factor. */
  async function comeBack(way) {
    await account();
    await press("Sign out");
    await page.waitForURL(`${site}/`);
    await page.goto(`${site}/api/auth/signin?return_to=/strong`);
    await way();
    await page.waitForURL(`${site}/strong`);
    assert.equal(JSON.parse(await page.textContent("pre")).subject, id);
  }

  async function giveCode(code) {
    await look("One more step", "second-factor");
    assert.equal((await page.request.get(`${site}/api/auth/me`)).status(), 401);
    await fill("Code from your app, or a recovery code", code ?? (await nextCode()));
    await press("Sign in");
  }

  await account();
  await look("Sign in", "sign-in");
  await choosePassword("correct horse");
  await look("Your account", "account-new");
  const { id } = (await (await page.request.get(`${site}/api/auth/me`)).json()).user;

  await press("Set up an app");
  await look("Set up a second factor", "totp");
  await page.screenshot({ path: `${folder}/picture.png` });
  const uri = new URL(run("zbarimg", "--quiet", "--raw", `${folder}/picture.png`));
  assert.equal(decodeURIComponent(uri.pathname), "/Notes:ann@example.com");
  const nextCode = async () => run("oathtool", "--totp", "--base32", `--now=@${await (await page.request.get(`${site}/later`)).text()}`, uri.searchParams.get("secret"));
  await fill("Code from the app", "12345");
  await press("Turn it on");
  await look("That did not work", "wrong-code");
  await follow("Try again");
  await look("Set up a second factor", "totp-again");
  await fill("Code from the app", await nextCode());
  await press("Turn it on");
  await look("Your recovery codes", "recovery-codes");
  const recoveryCodes = await page.locator(".secrets code").allTextContents();
  assert.equal(recoveryCodes.length, 10);
  await follow("Done");

  const devTools = await page.context().newCDPSession(page);
  await devTools.send("WebAuthn.enable");
  const options = { protocol: "ctap2", transport: "internal", hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
  await devTools.send("WebAuthn.addVirtualAuthenticator", { options });
  await fill("Name of a new passkey", "Laptop");
  await press("Add a passkey");
  await page.getByText("Laptop").waitFor();
  await press("Add a passkey");
  await page.getByText("This device has a passkey for the account already.").waitFor();

  await press("Link Work");
  await page.fill("[name=login]", "ann.at.work");
  await page.fill("[name=password]", "any");
  await page.click("button[type=submit]");
  await press("Continue");
  await page.getByText("ann.at.work").waitFor();

  await fill("E-mail address", "ann@home.example");
  await press("Add this address");
  await openMail();
  await look("Add an address", "address");
  await press("Add it");

  await fill("Name of a new key", "Nightly backup");
  await page.getByLabel("export").check();
  await press("Make a key");
  await look("Your API key", "key");
  const headers = { "x-api-key": await page.locator(".secrets code").textContent() };
  const byKey = async (path) => (await fetch(site.replace("localhost", "127.0.0.1") + path, { headers })).status;
  assert.deepEqual([await byKey("/export"), await byKey("/publish")], [200, 403]);
  await follow("Done");
  await look("Your account", "account-full");

  await comeBack(() => press("Use a passkey"));
  await comeBack(() => logIn("correct horse").then(() => giveCode()));
  await comeBack(() => follow("Continue with Work").then(() => giveCode()));
  await comeBack(async () => {
    await fill("E-mail address", "ann@home.example");
    await press("Send me a link");
    await openMail();
    await press("Sign in");
    await giveCode();
  });
  await comeBack(() => choosePassword("battery staple").then(() => giveCode()));
  await comeBack(async () => {
    await logIn("correct horse");
    await look("Sign-in failed", "failed");
    await follow("Try again");
    await logIn("battery staple");
    await giveCode(recoveryCodes[0]);
  });

  await account();
  await page.getByText("Recovery codes left: 9").waitFor();
  await press("Revoke");
  await page.getByText("Nightly backup").waitFor({ state: "detached" });
  assert.equal(await byKey("/export"), 401);
});
