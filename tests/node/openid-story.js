// Signs in at the provider, returns to the page it came from, refreshes and signs out.
// Arguments: the application's URL, and the prefix of its auth routes.
import assert from "node:assert/strict";
import { withChromium } from "./chromium.js";

const [site, prefix] = process.argv.slice(2);

await withChromium(async (newPage) => {
  const page = await newPage();
  const post = (route) => page.evaluate((path) => fetch(path, { method: "POST" }).then((r) => r.status), prefix + route);
  const cookie = async (name) => (await page.context().cookies(site + prefix + "/")).find((c) => c.name === name)?.value;

  await page.goto(`${site}/app/reports?year=2031`);
  await page.fill("[name=login]", "ann");
  await page.fill("[name=password]", "any");
  await page.click("button[type=submit]");
  await page.getByRole("button", { name: "Continue" }).click();
  await page.waitForURL(`${site}/app/reports?year=2031`);

  const { user } = await page.evaluate((path) => fetch(path).then((r) => r.json()), `${prefix}/me`);
  assert.equal(user.identifier, "ann");
  assert.ok((await page.textContent("body")).includes(user.id));
  assert.equal(await page.evaluate(() => document.cookie), "");

  const before = await cookie("refresh");
  assert.equal(await post("/refresh"), 200);
  assert.notEqual(await cookie("refresh"), before);

  assert.equal(await post("/logout"), 204);
  assert.deepEqual(await page.context().cookies(site + prefix + "/"), []);
  assert.equal(await post("/refresh"), 401);
});
