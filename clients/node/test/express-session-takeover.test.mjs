// Sessions that the real express-session made, met by the drop-in.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { promisify } from "node:util";

import { RedisStore } from "connect-redis";
import real from "express-session";
import { createClient } from "redis";
import { Client } from "starch-client";
import dropIn from "starch-client/express-session";
import { startService } from "starch-client/testing";

import { Browser, gate, serve, warnings } from "./browser.mjs";
import { appOf, logIn, USUAL } from "./express-session/app.mjs";

const DAY = 86_400_000;
// With no markers, only the service's memory of the import keeps a logout final.
const forgetful = await startService({ config: 'plugins = ["::CookieArgs"]\nstore = "::Memory"\nrevoke_for = 0' });
await startService();

async function redisStore(t) {
  const folder = mkdtempSync(join(tmpdir(), "redis-"));
  const path = join(folder, "redis.sock");
  const server = spawn("redis-server", ["--port", "0", "--unixsocket", path, "--save", "", "--dir", folder]);
  const client = createClient({ socket: { path, reconnectStrategy: false } });
  t.after(() => {
    if (client.isOpen) client.destroy();
    server.kill();
    rmSync(folder, { recursive: true, force: true });
  });
  for await (const line of createInterface(server.stdout)) if (/ready to accept/i.test(line)) break;
  server.stdout.resume();
  return new RedisStore({ client: await client.connect() });
}

/** Logs ann in on the real library, lets `spoil` at its store, and gives her browser at the switched app. */
async function switched(t, store, { spoil, ...options } = {}) {
  const warned = warnings(t);
  const old = { ...USUAL, store, cookie: { maxAge: DAY }, genid: options.genid };
  const browser = new Browser(await serve(t, appOf(real(old))));
  await browser.get(logIn("ann"));
  const sid = await browser.body("/id");
  const record = promisify(store.get).bind(store, sid);
  await spoil?.(sid);
  return { browser: browser.copy(await serve(t, appOf(dropIn({ ...old, ...options })))), sid, record, warned };
}

const stores = {
  MemoryStore: () => new real.MemoryStore(),
  "connect-redis": redisStore,
  "our MemoryStore": () => new dropIn.MemoryStore(),
};

for (const [name, makeStore] of Object.entries(stores)) {
  test(`parallel first requests move a session from ${name} once, under the same cookie, and logout is final`, async (t) => {
    const { browser, sid, record, warned } = await switched(t, await makeStore(t));
    const keys = ["a", "b", "c", "d", "e", "f"];
    await Promise.all(keys.map((key) => browser.get(`/set?${key}=1`)));
    assert.deepEqual(Object.keys(await browser.body("/read")).sort(), [...keys, "passport"]);
    assert.deepEqual(
      [await browser.body("/me"), await browser.body("/id"), (await record()) ?? null],
      ["ann", sid, null],
    );

    const stored = new Client().session(["Cookie", `session=${sid}`]);
    assert.ok(Math.abs((await stored.meta()).expires - DAY / 1000) <= 1);
    await browser.copy().get("/destroy");
    assert.equal(await browser.body("/me"), null);
    assert.deepEqual(
      warned.map((line) => /store option is now only read/.test(line)),
      [true],
    );
  });
}

test("a request that finds the old record just removed still finds the session", async (t) => {
  const [store, at] = [new real.MemoryStore(), gate()];
  const { browser } = await switched(t, store);
  t.mock.method(store, "get", (sid, done) => at.pass().then(() => store.get(sid, done)), { times: 1 });
  const slow = browser.body("/me");
  await at.reached;
  assert.equal(await browser.body("/me"), "ann");
  at.open();
  assert.equal(await slow, "ann");
});

for (const logout of ["/logout", "/destroy"]) {
  test(`${logout} is final even if the old store keeps its record`, async (t) => {
    const store = new real.MemoryStore();
    const spoil = () => (store.destroy = (sid, done) => done(new Error(`cannot remove ${sid}`)));
    const { browser, sid, record, warned } = await switched(t, store, { spoil, url: forgetful.url });
    assert.equal(await browser.body("/me"), "ann");
    await browser.copy().get(logout);
    assert.deepEqual([await browser.body("/me"), (await record()).passport], [null, { user: "ann" }]);
    assert.match(warned[1], /did not remove it/);
    assert.ok(!warned.join().includes(sid));
  });
}

test("the app's own store.destroy ends a session, before or after it has moved", async (t) => {
  for (const hasMoved of [false, true]) {
    const store = new real.MemoryStore();
    const { browser, sid } = await switched(t, store);
    if (hasMoved) assert.equal(await browser.body("/me"), "ann");
    await promisify(store.destroy)(sid);
    assert.equal(await browser.body("/me"), null);
  }
});

test("a takeover that has read the old record does not outrun a logout by id", async (t) => {
  const [store, at] = [new real.MemoryStore(), gate()];
  const { browser, sid, record } = await switched(t, store);
  const read = await record();
  t.mock.method(store, "get", (_, done) => at.pass().then(() => done(null, read)), { times: 1 });
  const slow = browser.body("/me");
  await at.reached;
  await promisify(store.destroy)(sid);
  at.open();
  assert.deepEqual([await slow, await browser.body("/me")], [null, null]);
});

test("an id that Starch would refuse moves too", async (t) => {
  const { browser, sid } = await switched(t, new real.MemoryStore(), { genid: () => `user/${Math.random()}+é=` });
  assert.deepEqual([await browser.body("/me"), await browser.body("/id")], ["ann", sid]);
});

test("an old store that is down fails the request, and logs nobody out", async (t) => {
  const store = new real.MemoryStore();
  const { browser } = await switched(t, store, { saveUninitialized: true });
  t.mock.method(store, "get", (sid, done) => done(new Error("the old store is down")), { times: 1 });
  const { status, cookies } = await browser.get("/me");
  assert.deepEqual([status, cookies, await browser.body("/me")], [500, [], "ann"]);
});

test("nothing is taken over with takeover off, or for a cookie of another secret", async (t) => {
  for (const options of [{ takeover: false }, { secret: "another" }]) {
    const { browser, record } = await switched(t, new real.MemoryStore(), options);
    assert.deepEqual([await browser.body("/me"), (await record()).passport], [null, { user: "ann" }]);
  }
});

test("a store that builds on session.Store in the old style still loads", async (t) => {
  const memory = new real.MemoryStore();
  function Legacy() {
    dropIn.Store.call(this);
    for (const method of ["get", "set", "destroy"]) this[method] = memory[method].bind(memory);
  }
  Object.setPrototypeOf(Legacy.prototype, dropIn.Store.prototype);
  const store = new Legacy();
  const { browser, sid } = await switched(t, memory, { store });
  const loaded = await promisify(store.load).call(store, sid);
  assert.deepEqual([loaded.id, loaded.passport, loaded.cookie.expires instanceof Date], [sid, { user: "ann" }, true]);
  loaded.extra = 1;
  await promisify(loaded.save).call(loaded);
  assert.deepEqual(await browser.body("/read"), { passport: { user: "ann" }, extra: 1 });
});
