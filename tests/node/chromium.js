import { execSync } from "node:child_process";
import { chromium } from "playwright-core";

/** Runs `story` with a function that opens a page in a browser profile of its own. */
export async function withChromium(story) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(),
    // The provider's pages link to web fonts. No name resolves, so nothing leaves this machine.
    args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"],
  });
  try {
    await story(async () => (await browser.newContext({ viewport: { width: 760, height: 640 } })).newPage());
  } finally {
    await browser.close();
  }
}
