// Has `startService` give the Node client's own tests an engine, in place of a service.

const { mkdtempSync, writeFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { join } = require("node:path");

const requireAsTest = createRequire(join(__dirname, "../../../clients/node/test/package.json"));
const { Client } = requireAsTest("starch-client");
const testing = requireAsTest("starch-client/testing");

const DEFAULT_CONFIG = 'plugins = ["::CookieArgs", "::Lock"]\ncookie_secure = false\nstore = "::Memory"\n';

testing.startService = async ({ config = DEFAULT_CONFIG } = {}) => {
  const file = join(mkdtempSync(join(process.env.ENGINE_INSTALLS, "config-")), "starch.toml");
  writeFileSync(file, config);
  process.env.STARCH_URL = `embedded:${file}`;
  // A service has loaded its libraries by now, so a test may remove them.
  await new Client().session().load();
  return { url: process.env.STARCH_URL };
};
