import { execSync } from "node:child_process";
import { chromium } from "playwright-core";

/** Runs `story` with a function that opens a page in a browser profile of its own. */
export async function withChromium(story) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(),
    // The provider's pages link to web fonts. No name leads past loopback, so nothing leaves this machine.
    args: ["--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP *.example.com 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"],
  });
  try {
    await story(async (options) => (await browser.newContext({ viewport: { width: 760, height: 640 }, ...options })).newPage());
  } finally {
    await browser.close();
  }
}
