// One line of the service's config lists and revokes the sessions of Passport's users.

import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";

import real from "express-session";
import session from "starch-client/express-session";
import { startService } from "starch-client/testing";

import { Browser, serve, warnings } from "./browser.mjs";
import { appOf, logIn, USUAL } from "./express-session/app.mjs";

const folder = mkdtempSync(join(tmpdir(), "audit-"));
after(() => rmSync(folder, { recursive: true }));
await startService({
  config: `
    plugins = ["::CookieArgs", "::PerUser", "::Audit", "::Bind"]
    store = "::Memory"
    user_key = "/passport/user"
    audit_file = "${folder}/audit"
    bind_user_agent = true`,
});
const sessions = session(USUAL);
const { client } = sessions;
const count = (event) => readFileSync(join(folder, "audit"), "utf8").split(`"event":"${event}"`).length - 1;

test("a login changes the id once, and revoking the user ends each device", async (t) => {
  const laptop = new Browser(await serve(t, appOf(sessions)));
  const phone = laptop.copy();
  await laptop.get("/set?cart=1");
  const planted = laptop.copy();
  await laptop.get(logIn("ann", "login-keeping"));
  assert.deepEqual([count("id_changed"), count("login")], [1, 1]);
  assert.deepEqual([await laptop.body("/me"), (await laptop.body("/read")).cart], ["ann", "1"]);
  assert.equal(await planted.body("/me"), null);

  await phone.get(logIn("ann"));
  assert.deepEqual(
    [await phone.body("/me"), (await client.call("users.sessions", { user: "ann" })).length],
    ["ann", 2],
  );
  assert.deepEqual(await client.call("users.revoke", { user: "ann" }), { count: 2 });
  assert.deepEqual([await laptop.body("/me"), await phone.body("/me")], [null, null]);
  await phone.get(logIn("ann"));
  assert.equal(await phone.body("/me"), "ann");
});

test("a logout takes the session off the list, keeps its flash, and leaves a copy of its cookie nobody", async (t) => {
  const browser = new Browser(await serve(t, appOf(sessions)));
  await browser.get(logIn("bob"));
  const stolen = browser.copy();
  await browser.get("/logout");
  assert.deepEqual([await browser.body("/me"), await browser.body("/messages")], [null, { info: ["Goodbye."] }]);
  assert.deepEqual([await stolen.body("/me"), await client.call("users.sessions", { user: "bob" })], [null, []]);
});

test("the cookie follows an id that the service changed for an app that never regenerates", async (t) => {
  const routes = {
    enter: (req) => void (req.session.passport = { user: "cy" }),
    leave: (req) => void delete req.session.passport.user,
  };
  const browser = new Browser(await serve(t, appOf(sessions, routes)));
  await browser.get("/set?cart=1");
  const ids = [await browser.body("/id")];
  for (const [path, user] of Object.entries({ "/enter": "cy", "/leave": null })) {
    await browser.get(path);
    assert.deepEqual([await browser.body("/me"), (await browser.body("/read")).cart], [user, "1"]);
    ids.push(await browser.body("/id"));
  }
  assert.equal(new Set(ids).size, 3);
});

test("a session that is taken over stays logged in under its id, and bound, until its user is revoked", async (t) => {
  warnings(t);
  const store = new real.MemoryStore();
  const before = new Browser(await serve(t, appOf(real({ ...USUAL, store }))));
  await before.get(logIn("di"));
  const browser = before.copy(await serve(t, appOf(session({ ...USUAL, store }))));
  await browser.get("/set?cart=1");
  assert.deepEqual([await browser.body("/me"), browser.cookies], ["di", before.cookies]);
  assert.equal((await browser.copy().get("/me", { "User-Agent": "another" })).body, null);
  assert.equal(await browser.body("/me"), "di");
  await client.call("users.revoke", { user: "di" });
  assert.equal(await browser.body("/me"), null);
});
