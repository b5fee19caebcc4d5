// Plugins that see a request and refuse it, under the entry points that conformance/ does not run.

import assert from "node:assert/strict";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { test } from "node:test";

import { createAdaptorServer } from "@hono/node-server";
import express from "express";
import Fastify from "fastify";
import { Hono } from "hono";
import { Refusal, starch, StarchError } from "starch-client";
import session from "starch-client/express-session";
import starchPlugin from "starch-client/fastify";
import { honoSession, withSession } from "starch-client/fetch";
import { startService } from "starch-client/testing";

import { Browser, serve } from "./browser.mjs";
import { appOf, logIn, USUAL } from "./express-session/app.mjs";

const folder = (process.env.STARCH_PLUGINS_DIR = mkdtempSync(join(tmpdir(), "plugins-")));
symlinkSync(join(dirname(process.env.STARCH_BIN), "libstarch_fixture_plugins.so"), join(folder, "libtest_doorman.so"));
await startService({
  config: 'plugins = ["::CookieArgs", "Test::Doorman"]\ncookie_secure = false\nstore = "::Memory"',
});
rmSync(folder, { recursive: true });

/** What every app does, given the session's keys and its operations. */
const ACTIONS = {
  read: (data) => data.user ?? null,
  ann: (data) => (data.user = "ann"),
  bob: (data) => (data.user = "bob"),
  seen: (data, operations) => operations.call("doorman.seen"),
  alone: (data, operations) => operations.client.call("doorman.echo", { a: 1 }),
};
const onError = (error) => assert.fail(`a refusal is no error to report: ${error}`);

const expressOf = (middleware) =>
  express()
    .set("env", "test")
    .set("trust proxy", true)
    .use(middleware)
    .get("/:action", async (req, res) => res.json(await ACTIONS[req.params.action](req.session, req.starch)));

const APPS = {
  "the drop-in": (t) => serve(t, expressOf(session({ ...USUAL, onError }))),
  Fastify(t) {
    const app = Fastify({ trustProxy: true, forceCloseConnections: true }).register(starchPlugin, { onError });
    t.after(() => app.close());
    app.get("/:action", async ({ params, session, starch }, reply) =>
      reply.type("application/json").send(JSON.stringify(await ACTIONS[params.action](session, starch))),
    );
    return app.listen({ host: "127.0.0.1", port: 0 });
  },
  Hono(t) {
    const app = new Hono().use(honoSession({ onError })).onError((error, c) => c.text("Sorry", 500));
    app.get("/:action", async (c) =>
      c.json(await ACTIONS[c.req.param("action")](c.get("session").data, c.get("session"))),
    );
    return serve(t, createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }));
  },
  withSession(t) {
    const fetch = withSession(
      async (request, session) =>
        Response.json(await ACTIONS[new URL(request.url).pathname.slice(1)](session.data, session)),
      { onError, address: (request, { incoming }) => incoming.socket.remoteAddress },
    );
    return serve(t, createAdaptorServer({ fetch, overrideGlobalObjects: false }));
  },
};

function refusalIn({ status, headers, cookies }) {
  return [status, headers["content-type"], headers["cache-control"], headers["retry-after"], headers.location, cookies];
}
const SLOW_DOWN = [429, "text/plain; charset=utf-8", "no-store", "7", undefined, []];
const REDIRECT = [303, "text/plain; charset=utf-8", "no-store", undefined, "/login?for=Zo%C3%AB", []];

for (const [name, start] of Object.entries(APPS)) {
  test(`under ${name}, a plugin sees the request with its socket's address, and a call needs no session`, async (t) => {
    const browser = new Browser(await start(t));
    await browser.get("/ann");
    const { body } = await browser.get("/seen?a=1", { "User-Agent": "tester", "X-Forwarded-For": "203.0.113.7" });
    assert.deepEqual(body.request, { method: "GET", path: "/seen", address: "127.0.0.1", agent: "tester" });
    assert.equal(body.hooks.filter((hook) => hook === "request").length, 1);
    assert.deepEqual(await browser.body("/alone"), { a: 1 });
  });

  test(`under ${name}, the visitor gets the refusal of a load, a call or a save, and keeps the session`, async (t) => {
    const browser = new Browser(await start(t));
    await browser.get("/ann");
    for (const [when, path] of Object.entries({ request: "/bob", call: "/seen", save: "/bob" })) {
      const slowed = await browser.get(path, { "X-Refuse": `${when} 429` });
      assert.deepEqual([...refusalIn(slowed), slowed.body], [...SLOW_DOWN, "slow down, Zoë"], when);
      assert.deepEqual(refusalIn(await browser.get(path, { "X-Refuse": `${when} 303` })), REDIRECT, when);
    }
    assert.equal(await browser.body("/read"), "ann");
  });
}

test("a refusal of Passport's login reaches the visitor past the app's error handler", async (t) => {
  const browser = new Browser(await serve(t, appOf(session(USUAL))));
  assert.deepEqual(refusalIn(await browser.get(logIn("ann"), { "X-Refuse": "save 429" })), SLOW_DOWN);
  assert.equal(await browser.body("/me"), null);
});

test("an app that marks a refusal as handled answers with its own page, and its changes are saved", async (t) => {
  const app = express().use(starch());
  app.get("/read", (req, res) => res.json(req.session.warned));
  app.get("/", async (req, res) => {
    const refusal = await req.starch.call("doorman.seen").catch((error) => error);
    assert.deepEqual([refusal instanceof Refusal, refusal instanceof StarchError], [true, true]);
    refusal.handled = req.session.warned = true;
    res.status(refusal.status).send(`Wait ${refusal.retryAfter} s`);
  });
  const browser = new Browser(await serve(t, app));
  const { status, body } = await browser.get("/", { "X-Refuse": "call 429" });
  assert.deepEqual([status, body, await browser.body("/read")], [429, "Wait 7 s", true]);
});

test("showing the headers does not let another cookie's id into the drop-in's session", async (t) => {
  const other = new Browser(await serve(t, expressOf(starch())));
  await other.get("/bob");
  const browser = new Browser(await serve(t, appOf(session(USUAL))));
  await browser.get("/set?user=ann");
  await browser.copy().get("/destroy");
  Object.assign(browser.cookies, other.cookies);
  assert.deepEqual([Object.keys(browser.cookies), await browser.body("/read")], [["connect.sid", "session"], {}]);
});
