// Where the drop-in means to differ from express-session.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

import { Client, stringify } from "starch-client";
import session, * as imported from "starch-client/express-session";
import { startService } from "starch-client/testing";

import { Browser, gate, serve, warnings } from "./browser.mjs";
import { appOf, call, logIn, USUAL } from "./express-session/app.mjs";

const HOUR = 3_600_000;
const NOBODY = { url: "unix:/dev/null/starch.sock" };
const service = await startService();
const client = new Client();

const start = async (t, options, routes) =>
  new Browser(await serve(t, appOf(session({ ...USUAL, ...options }), routes)));

/** The session as another language's client finds it. */
async function behind(sid) {
  const stored = client.session(["Cookie", `session=${sid}`]);
  await stored.load();
  return stored;
}

/** A route that has loaded its session, waits at the gate, and then goes on. */
const held = (at, handler) => async (req, res) => (await at.pass(), handler(req, res));

test("require and import give the same function and classes", () => {
  const required = createRequire(import.meta.url)("starch-client/express-session");
  assert.equal(required, session);
  for (const name of ["Cookie", "MemoryStore", "Session", "Store"]) {
    assert.equal(typeof imported[name], "function");
    assert.equal(imported[name], required[name]);
  }
});

test("parallel requests merge, even with resave, and a renewal does not undo remember me", async (t) => {
  const at = gate();
  const browser = await start(
    t,
    { resave: true, cookie: { maxAge: HOUR } },
    {
      slow: held(at, (req) => void (req.session.slow = 1)),
      remember: (req) => void (req.session.cookie.maxAge = 720 * HOUR),
    },
  );
  await browser.get("/set?a=1");
  const slow = browser.get("/slow");
  await at.reached;
  await browser.get("/set?a=2");
  await browser.get("/remember");
  at.open();
  await slow;
  assert.deepEqual(await browser.body("/read"), { a: "2", slow: 1 });
  assert.equal((await (await behind(await browser.body("/id"))).meta()).expires, 720 * 3600);
});

test("a session whose cookie has no age has the service's duration, even if it had one before", async (t) => {
  const browser = await start(
    t,
    { cookie: { maxAge: 1500 * 60 } },
    { forget: (req) => void (req.session.cookie.maxAge = null) },
  );
  const duration = async (path) => (
    await browser.get(path),
    (await (await behind(await browser.body("/id"))).meta()).expires
  );
  assert.deepEqual([await duration("/set?a=1"), await duration("/forget")], [90, 7200]);
});

test("reading renews the stored session with rolling, resave or a save, and otherwise only when that is due", async (t) => {
  const cases = [
    [{ rolling: true }, "/read"],
    [{ resave: true }, "/read"],
    [{}, "/save"],
    [{}, "/read"],
  ];
  const visitors = [];
  for (const [options, path] of cases) {
    const browser = await start(t, options, { save: (req) => call(req, "save") });
    await browser.get("/set?a=1");
    visitors.push({ browser, path, sid: await browser.body("/id") });
  }
  // The service stamps a write with its second.
  const second = () => Math.floor(Date.now() / 1000);
  const written = second();
  while (second() === written) await sleep(20);
  const renewed = [];
  for (const { browser, path, sid } of visitors) {
    await browser.get(path);
    renewed.push((await (await behind(sid)).meta()).modified > written);
  }
  assert.deepEqual(renewed, [true, true, true, false]);
});

for (const logout of ["/logout", "/destroy"]) {
  test(`a slow request cannot undo ${logout}, and its write is reported as lost`, async (t) => {
    const [at, lost, warned] = [gate(), [], warnings(t)];
    const middleware = session({ ...USUAL, rolling: true, onLostWrite: (write, req) => lost.push([write, req.path]) });
    const browser = new Browser(
      await serve(t, appOf(middleware, { slow: held(at, (req) => void (req.session.seen = 1)) })),
    );
    await browser.get(logIn("ann"));
    const tab = browser.copy();
    const slow = tab.get("/slow");
    await at.reached;
    await browser.get(logout);
    at.open();
    const { status, cookies } = await slow;
    assert.deepEqual([status, cookies, await tab.body("/me")], [200, [], null]);
    assert.deepEqual([lost, middleware.client.lostWrites], [[[{ reason: "gone", keys: ["seen"] }, "/slow"]], 1]);
    assert.match(warned[0], /lost/);
  });
}

for (const method of ["save", "regenerate"]) {
  test(`${method} after a parallel logout is a 409`, async (t) => {
    warnings(t);
    const at = gate();
    const browser = await start(t, {}, { slow: held(at, (req) => call(req, method)) });
    await browser.get(logIn("ann"));
    const slow = browser.get("/slow");
    await at.reached;
    await browser.get("/destroy");
    at.open();
    assert.deepEqual([(await slow).status, await browser.body("/me")], [409, null]);
  });
}

test("a poll with the cookie from before a login does not displace the login", async (t) => {
  warnings(t);
  const browser = await start(t, { saveUninitialized: true, rolling: true });
  await browser.get("/id");
  const poll = browser.copy();
  await browser.get(logIn("ann"));
  for (const path of ["/set?seen=1", "/me"]) {
    const { status, cookies, body } = await poll.get(path);
    assert.deepEqual([status, cookies, body], [200, [], null]);
  }
  assert.equal(await browser.body("/me"), "ann");
});

test("a double click logs in, and logs out, whether the second comes during the first or after it", async (t) => {
  warnings(t);
  let at;
  const pause = async (req, res, next) => next(req.query.pause && (await at.pass()));
  const browser = new Browser(await serve(t, appOf([session(USUAL), pause])));
  await browser.get("/set?a=1");
  for (const [path, user] of [
    [`${logIn("ann")}&`, "ann"],
    ["/logout?", null],
  ]) {
    at = gate();
    const [during, after] = [browser.copy(), browser.copy()];
    const paused = during.get(`${path}pause=1`);
    await at.reached;
    const { status } = await browser.get(path);
    at.open();
    assert.deepEqual([(await paused).status, (await after.get(path)).status], [status, status]);
    for (const each of [browser, during, after]) assert.equal(await each.body("/me"), user);
  }
});

test("after a logout that regenerates and then destroys, the login page can keep something at once", async (t) => {
  const browser = await start(
    t,
    {},
    {
      leave: (req) =>
        promisify(req.logout)
          .call(req)
          .then(() => call(req, "destroy")),
    },
  );
  for (const path of [logIn("ann"), "/leave", "/set?token=1"]) await browser.get(path);
  assert.deepEqual(await browser.body("/read"), { token: "1" });
});

test("a response that a shared cache may keep renews nothing, and is private if it must set the cookie", async (t) => {
  const cases = JSON.parse(readFileSync(new URL("../../../tests/cases/cache-control.json", import.meta.url)));
  const browser = await start(
    t,
    { rolling: true },
    {
      page(req, res) {
        for (const [name, value] of cases[req.query.at].headers) res.append(name, value);
        if (req.query.write) req.session.at = req.query.at;
      },
    },
  );
  await browser.get("/set?a=1");
  for (const [index, { headers, invites, private: wanted }] of cases.entries()) {
    const renewed = await browser.get(`/page?at=${index}`);
    assert.equal(renewed.cookies.length, invites ? 0 : 1, JSON.stringify(headers));
    const written = await browser.get(`/page?at=${index}&write=1`);
    assert.deepEqual(
      [written.cookies.length, wanted.map(([name]) => [name, written.headers[name.toLowerCase()]])],
      [1, wanted],
    );
  }
});

test("a change that cannot reach the visitor any more is reported as lost", async (t) => {
  warnings(t);
  let told;
  const browser = await start(
    t,
    { onLostWrite: (lost) => told(lost) },
    {
      streamed: (req, res) => void (res.write("a"), (req.session.streamed = 1), res.end()),
      ended: (req, res) => void (res.end(), (req.session.ended = 1)),
      async moved(req, res) {
        await new Promise((resolve) => res.write("a", resolve));
        await call(req, "regenerate");
        req.session.moved = 1;
        res.end();
      },
    },
  );
  for (const key of ["streamed", "ended", "moved"]) {
    const [lost] = await Promise.all([new Promise((resolve) => (told = resolve)), browser.get(`/${key}`)]);
    assert.deepEqual(lost, { reason: "late", keys: [key] });
    await browser.get("/set?a=1");
  }
});

test("the object that regenerate left behind cannot be saved", async (t) => {
  const warned = warnings(t);
  const browser = await start(
    t,
    {},
    {
      async stale(req) {
        const old = req.session;
        await call(req, "regenerate");
        await call({ session: Object.assign(old, { b: 1 }) }, "save");
      },
    },
  );
  await browser.get("/set?a=1");
  assert.deepEqual([(await browser.get("/stale")).status, await browser.body("/read")], [409, {}]);
  assert.match(warned[0], /lost.*"b"/);
});

test("a burst of reload, change and save on one socket loses no change", async (t) => {
  const browser = await start(
    t,
    {},
    {
      burst: (req) =>
        Promise.all(
          Array.from(
            { length: 8 },
            () =>
              new Promise((resolve) => {
                req.session.reload(() => {
                  req.session.count++;
                  req.session.save(resolve);
                });
              }),
          ),
        ),
    },
  );
  await browser.get("/set?count=0");
  await browser.get("/burst");
  assert.deepEqual(await browser.body("/read"), { count: 8 });
});

test("req.starch adds, locks and changes the id, and the cookie follows", async (t) => {
  const browser = await start(
    t,
    {},
    {
      add: (req) => req.starch.add("hits"),
      locked: (req) =>
        req.starch.lock(
          "refresh",
          async () => (req.session.turns = (await Promise.resolve(req.session.turns ?? 0)) + 1),
        ),
      move: async (req) => (await req.starch.resetId(), [req.sessionID, req.session.id]),
      expires: (req) => req.starch.setExpires(60),
    },
  );
  assert.equal(await browser.body("/add"), 1);
  await Promise.all(Array.from({ length: 4 }, () => [browser.get("/add"), browser.get("/locked")]).flat());
  const [before, moved] = [await browser.body("/id"), await browser.body("/move")];
  assert.notEqual(moved[0], before);
  assert.deepEqual(
    [moved, await browser.body("/read")],
    [Array(2).fill(await browser.body("/id")), { hits: 5, turns: 4 }],
  );
  assert.match(await browser.body("/expires"), /cookie\.maxAge/);
});

test("another client's digits, and its keys that a session object cannot have, stay in the store", async (t) => {
  const browser = await start(t, {}, { push: (req) => req.session.ids.push(1) });
  await browser.get("/set?a=1");
  const other = await behind(await browser.body("/id"));
  Object.assign(other.data, { ids: [2n ** 64n + 1n], id: 7, save: 8, ["__proto__"]: 9 });
  await other.save();
  await browser.get("/push");
  await other.reload();
  assert.equal(stringify([other.data.ids, other.data.id, other.data.save]), "[[18446744073709551617,1],7,8]");
});

test("a cookie does not outlast max_lifetime", async (t) => {
  const limited = await startService({ config: 'plugins = ["::CookieArgs"]\nstore = "::Memory"\nmax_lifetime = 600' });
  t.after(limited.stop);
  const browser = await start(t, { url: limited.url, rolling: true, cookie: { maxAge: HOUR } });
  for (const path of ["/set?a=1", "/id", logIn("ann")]) {
    const [cookie] = (await browser.get(path)).cookies;
    assert.equal(Math.round((Date.parse(/Expires=([^;]+)/.exec(cookie)[1]) - Date.now()) / 100_000), 6);
  }
});

test("with the service down nothing seems to succeed, and an upgrade finds nobody", async (t) => {
  const browser = await start(t);
  await browser.get(logIn("ann"));
  const errors = [];
  const down = await start(t, { ...NOBODY, onError: (error) => errors.push(error.status) });
  assert.equal((await down.get("/me")).status, 200);
  const responses = [await down.get("/set?a=1"), await down.get(logIn("bob")), await browser.copy(down.url).get("/me")];
  assert.deepEqual(
    responses.map(({ status, cookies }) => [status, cookies]),
    Array(3).fill([503, []]),
  );
  assert.ok(errors.includes(503));

  const upgrade = { url: "/", headers: browser.header };
  await assert.rejects(promisify(session({ ...USUAL, ...NOBODY }))(upgrade, {}), { status: 503 });
  assert.equal(upgrade.session.passport, undefined);
});

test("a destroy that fails with no callback fails the response", async (t) => {
  const own = await startService();
  const errors = [];
  const browser = await start(
    t,
    { url: own.url, onError: (error) => errors.push(error.status) },
    {
      hasty: async (req) => void (await own.stop(), req.session.destroy()),
    },
  );
  await browser.get("/set?a=1");
  assert.deepEqual([(await browser.get("/hasty")).status, errors, process.env.STARCH_URL], [503, [503], service.url]);
});

test("a 1.0 service is told to upgrade", async (t) => {
  const url = await serve(
    t,
    createServer((req, res) => res.writeHead(400).end('incorrectly structured JSON: unknown key "meta"')),
  );
  const errors = [];
  const browser = await start(t, { url, onError: (error) => errors.push(error.message) });
  assert.equal((await browser.get("/set?a=1")).status, 500);
  assert.match(errors[0], /express-session needs .* upgrade/);
});

test("a genid that repeats itself does not join two visitors", async (t) => {
  const ann = await start(t, { genid: () => "the-same", onError() {} });
  const bob = ann.copy();
  await ann.get("/set?ann=1");
  assert.deepEqual(
    [(await bob.get("/set?bob=1")).status, bob.cookies, await ann.body("/read")],
    [409, {}, { ann: "1" }],
  );
});

test("a secure cookie that plain HTTP cannot carry is warned of once", async (t) => {
  const warned = warnings(t);
  const browser = await start(t, { cookie: { secure: true } });
  for (const path of ["/set?a=1", "/set?a=2"]) assert.deepEqual((await browser.get(path)).cookies, []);
  assert.equal(warned.length, 1);
  assert.match(warned[0], /cookie\.secure.*cookie_secure/);
});

test("an option that cannot be honoured is an error that names it", async (t) => {
  const refused = [
    [{ maxAge: 1 }, /^maxAge .* cookie\.maxAge/],
    [{ saveUnitialized: true }, /^saveUnitialized /],
    [{ cookie: { httponly: true } }, /^cookie\.httponly /],
    [{ cookie: { encode: String } }, /^cookie\.encode /],
    [{ cookie: { signed: false } }, /^cookie\.signed /],
    [{ cookie: { maxAge: "1000" } }, /^cookie .*maxAge/],
    [{ cookie: { maxAge: NaN } }, /^cookie .*maxAge/],
    [{ cookie: { sameSite: "loose" } }, /^cookie .*sameSite/],
    [{ cookie: "sid" }, /^cookie /],
    [{ name: "a b" }, /^name /],
    [{ secret: [] }, /^secret /],
    [{ secret: 7 }, /^secret /],
    [{ genid: "uuid" }, /^genid /],
    [{ unset: "drop" }, /^unset /],
    [{ store: {} }, /^store /],
    [{ takeover: "false" }, /^takeover /],
    [{ client, url: service.url }, /^url /],
  ];
  for (const [options, message] of refused) assert.throws(() => session({ ...USUAL, ...options }), { message });
  assert.match(await (await start(t, { genid: () => 7 })).body("/id"), /^genid /);
  assert.match(await (await start(t, { cookie: () => ({ age: 1 }) })).body("/id"), /^cookie\.age /);
  const { store } = session(USUAL);
  for (const method of ["all", "length", "clear"]) {
    await assert.rejects(promisify(store[method]).call(store), new RegExp(`sessionStore.${method} is not available`));
  }
});
