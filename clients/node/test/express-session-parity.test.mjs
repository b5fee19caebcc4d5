// Runs each scenario on the real express-session and on the drop-in, and compares what the browsers saw.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";

import real from "express-session";
import dropIn from "starch-client/express-session";
import { startService } from "starch-client/testing";

import { Browser, serve, warnings } from "./browser.mjs";
import { appOf, USUAL } from "./express-session/app.mjs";
import { scenarios } from "./express-session/scenarios.mjs";

await startService();

/** Runs a scenario, and gives all that was seen. Ids are numbered as they appear, and dates are minutes from now. */
async function transcript(t, scenario, session) {
  const seen = [];
  const unique = randomUUID();
  class Watched extends Browser {
    copy(url = this.url) {
      return new Watched(url, this.cookies);
    }
    async get(path, headers) {
      const response = await super.get(path, headers);
      const { status, cookies, body } = response;
      seen.push({ path, status, location: response.headers.location, cookies, body });
      return response;
    }
  }
  const open = async (app) => new Watched(await serve(t, app));
  const start = (options, routes, before) => open(appOf(session({ ...USUAL, ...options }), routes, before));
  await scenario({ t, session, start, open, unique, note: (value) => seen.push(value) });

  const ids = new Map();
  const number = (id) => `ID${ids.get(id) ?? ids.set(id, ids.size).get(id)}`;
  const minutes = (date) => Math.max(0, Math.round((Date.parse(date) - Date.now()) / 60_000 / 10) * 10);
  return seen.map((entry) =>
    JSON.stringify(entry)
      .replaceAll(unique, "")
      .replace(/(s%3A[^;]*)\.[\w%]{43,};/g, "$1.SIGNATURE;")
      .replace(/(?<=s%3A|"|=)[\w-]{32}(?=[."])/g, number)
      .replace(/(?<=Expires=)[^;"]+/g, minutes),
  );
}

for (const [name, scenario] of Object.entries(scenarios)) {
  test(name, async (t) => {
    const warned = warnings(t);
    const expected = await transcript(t, scenario, real);
    assert.deepEqual(await transcript(t, scenario, dropIn), expected);
    assert.deepEqual(
      warned.filter((line) => line.includes("lost")),
      [],
    );
  });
}
