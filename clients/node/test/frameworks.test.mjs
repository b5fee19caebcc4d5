// Fastify, Hono and other `Request` handlers, and the service that an app's tests start.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:http2";
import { Readable } from "node:stream";
import { test } from "node:test";

import Fastify from "fastify";
import { Hono } from "hono";
import { streamText } from "hono/streaming";
import starchPlugin from "starch-client/fastify";
import { honoSession, withSession } from "starch-client/fetch";
import { startService } from "starch-client/testing";

import { Browser, setCookies, warnings } from "./browser.mjs";

const NOBODY = { url: "unix:/dev/null/starch.sock", onError() {} };
await startService();

/** A visitor of a `Request` handler. */
function visitorOf(handler) {
  const jar = new Browser();
  return async (path) => {
    const response = await handler(new Request(`http://app.test${path}`, { headers: jar.header }), "context");
    jar.keep(setCookies(response));
    return {
      status: response.status,
      headers: response.headers,
      cookies: setCookies(response),
      body: await response.text(),
    };
  };
}

function fastifyOf(t, options, serverOptions) {
  const app = Fastify({ forceCloseConnections: true, ...serverOptions }).register(starchPlugin, options);
  t.after(() => app.close());
  app.get("/read", async (request) => ({ ...request.session }));
  app.get("/set", async (request, reply) => {
    Object.assign(request.session, request.query);
    return reply.header("set-cookie", "theme=dark").header("cache-control", "public, max-age=60").redirect("/read");
  });
  app.get("/stream", (request, reply) =>
    reply.send(
      Readable.from(
        (function* () {
          yield "a";
          request.session.streamed = 1;
        })(),
      ),
    ),
  );
  app.get("/hijack", (request, reply) => void ((request.session.hijacked = 1), reply.hijack().raw.end("raw")));
  app.get("/crash", async (request) => {
    await request.starch.resetId();
    request.session.crashed = 1;
    throw new Error("crashed");
  });
  return app.get("/logout", (request) => request.starch.delete().then(() => "bye"));
}

test("Fastify saves before a redirect, after a stream and for a hijacked reply, but not for a crash", async (t) => {
  const browser = new Browser(await fastifyOf(t).listen({ host: "127.0.0.1", port: 0 }));
  const { status, headers } = await browser.get("/set?a=1");
  assert.deepEqual(
    [status, headers["cache-control"], Object.keys(browser.cookies)],
    [302, "private, max-age=60", ["theme", "session"]],
  );
  assert.deepEqual([await browser.body("/stream"), await browser.body("/hijack")], ["a", "raw"]);
  assert.equal((await browser.get("/crash")).status, 500);
  assert.deepEqual(await browser.body("/read"), { a: "1", streamed: 1, hijacked: 1 });
  await browser.copy().get("/logout");
  assert.deepEqual(await browser.body("/read"), {});
});

// package.json pins light-my-request, which is behind `inject`, to a release that Node 18 can load.
test("Fastify's inject keeps a session, and gets a 503 when the service is down", async (t) => {
  const app = fastifyOf(t);
  const { value } = (await app.inject("/set?a=1")).cookies.find(({ name }) => name === "session");
  assert.deepEqual((await app.inject({ url: "/read", cookies: { session: value } })).json(), { a: "1" });
  assert.equal((await fastifyOf(t, NOBODY).inject("/read")).statusCode, 503);
  assert.equal((await fastifyOf(t, { ...NOBODY, cookieOnly: true }).inject("/set?a=1")).statusCode, 503);
});

test("Fastify keeps a session over HTTP/2", async (t) => {
  const connection = connect(
    await fastifyOf(t, {}, { http2: true, forceCloseConnections: false }).listen({ host: "127.0.0.1", port: 0 }),
  );
  try {
    const [headers] = await once(connection.request({ ":path": "/set?a=1" }).resume(), "response");
    const cookie = headers["set-cookie"].map((line) => line.split(";")[0]);
    assert.equal(String(await once(connection.request({ ":path": "/read", cookie }), "data")), '{"a":"1"}');
  } finally {
    connection.destroy();
  }
});

test("Hono keeps a session through a redirect, a stream and an error", async () => {
  const app = new Hono().use(honoSession()).onError((error, c) => c.text(error.message, 500));
  app.get("/read", (c) => c.json(c.get("session").data));
  app.get("/set", (c) => {
    c.get("session").data.a = 1;
    c.header("Set-Cookie", "theme=dark");
    c.header("Cache-Control", "public, s-maxage=600");
    return c.redirect("/read");
  });
  app.get("/stream", (c) =>
    streamText(c, async (stream) => {
      for (const chunk of "abcd") await stream.write(chunk);
      c.get("session").data.streamed = 1;
    }),
  );
  app.get("/crash", async (c) => {
    await c.get("session").resetId();
    throw new Error("crashed");
  });
  const get = visitorOf(app.fetch);
  const { status, headers, cookies } = await get("/set");
  assert.deepEqual([status, headers.get("Cache-Control"), cookies.length], [302, "private", 2]);
  assert.deepEqual([(await get("/stream")).body, (await get("/crash")).body], ["abcd", "crashed"]);
  assert.deepEqual(JSON.parse((await get("/read")).body), { a: 1, streamed: 1 });
});

const fail = (thrown) => () => Promise.reject(thrown);
const digest = (text) => Object.assign(new Error(text), { digest: text });

test("the cookie goes on a response that is immutable, shared or thrown", async () => {
  const shared = new Response(null, { status: 204 });
  const answers = [
    [() => Response.redirect("http://app.test/next", 303), 303, "http://app.test/next"],
    [() => shared, 204, null],
    [fail(new Response("no", { status: 401 })), 401, null],
    [fail(digest("NEXT_REDIRECT;replace;/next;a=1;307;")), 307, "/next;a=1"],
    [fail(digest("NEXT_HTTP_ERROR_FALLBACK;404")), 404, null],
  ];
  for (const [answer, status, location] of answers) {
    const get = visitorOf(
      withSession((request, session, context) => {
        if (session.data.seen) return Response.json(session.data);
        session.data.seen = context;
        return answer();
      }),
    );
    const first = await get("/");
    assert.deepEqual(
      [first.status, first.headers.get("Location"), (await get("/")).body],
      [status, location, '{"seen":"context"}'],
    );
  }
  assert.deepEqual([...shared.headers], []);
});

test("a handler's error is the framework's to answer, unless the id has already changed", async () => {
  const errors = [];
  const get = visitorOf(
    withSession(
      async (request, session) => {
        if (request.url.endsWith("/read")) return Response.json(session.data);
        session.data.user = 7;
        if (request.url.endsWith("/login")) await session.resetId();
        throw new Error("crashed");
      },
      { onError: (error) => errors.push(error.message) },
    ),
  );
  await assert.rejects(get("/"), /crashed/);
  assert.deepEqual([(await get("/login")).status, (await get("/read")).body, errors], [500, '{"user":7}', ["crashed"]]);
});

test("a load or a save that fails is a 503 in place of the handler's response", async () => {
  for (const cookieOnly of [false, true]) {
    const handler = (request, session) => new Response((session.data.a = "saved"));
    const { status, body } = await visitorOf(withSession(handler, { ...NOBODY, cookieOnly }))("/");
    assert.deepEqual([status, body], [503, "The session service is unavailable.\n"]);
  }
});

test("a new visitor's change in a streamed body is reported as lost", async (t) => {
  warnings(t);
  const lost = [];
  const handler = (request, session) =>
    new Response(
      new ReadableStream({ pull: (stream) => stream.close(void (session.data.late = 1)) }, { highWaterMark: 0 }),
    );
  await visitorOf(withSession(handler, { onLostWrite: (write) => lost.push(write) }))("/");
  assert.deepEqual(lost, [{ reason: "late", keys: ["late"] }]);
});

test("a test service serves a client that was made before it, and ends with its process", async () => {
  const script = `
    const client = new (require("starch-client").Client)();
    require("starch-client/testing").startService().then(async ({ url }) => {
      if (process.env.STARCH_URL === url) console.log(await client.session().create(), url);
    });`;
  const options = { cwd: new URL(".", import.meta.url), env: { ...process.env, STARCH_URL: "" }, encoding: "utf8" };
  const [outcome, url] = spawnSync(process.execPath, ["-e", script], options).stdout.trim().split(" ");
  assert.equal(outcome, "saved");
  await assert.rejects(fetch(`${url}/healthz`));
});

test("a test service that cannot start says why", async () => {
  await assert.rejects(startService({ config: 'store = "::Reddis"' }), /::Reddis/);
  await assert.rejects(startService({ binary: "./no-such-starch" }), /STARCH_BIN/);
});
