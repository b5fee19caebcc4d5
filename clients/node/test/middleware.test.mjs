// The many ways in which an Express app can start a response.

import assert from "node:assert/strict";
import { once } from "node:events";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import { promisify } from "node:util";

import compression from "compression";
import express from "express";
import { Client, starch } from "starch-client";
import { startService } from "starch-client/testing";

import { setCookies, warnings } from "./browser.mjs";

await startService();
const client = new Client();

/** Serves one request, and gives its response, its body and the session that its cookie opens. */
async function visit(...handlers) {
  const server = express().set("env", "test").use(handlers).listen(0, "127.0.0.1");
  await once(server, "listening");
  try {
    const response = await fetch(`http://127.0.0.1:${server.address().port}`);
    const body = await response.text();
    const session = client.session(setCookies(response).flatMap((line) => ["Cookie", line.split(";")[0]]));
    await session.load();
    return { response, body, stored: { ...session.data } };
  } finally {
    server.close();
    server.closeAllConnections();
  }
}

function writing(req, res, next) {
  req.session.seen = true;
  next();
}

const megabyte = (req, res) => Readable.from(Array(64).fill("x".repeat(16_384))).pipe(res.type("text"));

test("headers given to writeHead do not displace the cookie, in any of their forms", async () => {
  for (const headers of [{ "Set-Cookie": "a=1" }, ["Set-Cookie", "a=1"], [["Set-Cookie", "a=1"]]]) {
    const handler = (req, res) => res.writeHead(201, "Made", headers).end("ok");
    const { response, body, stored } = await visit(starch({ client }), writing, handler);
    assert.deepEqual([response.status, response.statusText, body, stored], [201, "Made", "ok", { seen: true }]);
    assert.equal(setCookies(response)[0], "a=1");
  }
});

test("a header that was set to an object keeps its text while the save runs", async () => {
  const handler = (req, res) => res.setHeader("Content-Location", new URL("http://127.0.0.1/next")).end();
  const { response } = await visit(starch({ client }), writing, handler);
  assert.equal(response.headers.get("Content-Location"), "http://127.0.0.1/next");
});

test("a piped body arrives whole, with compression on either side or none", async () => {
  const session = starch({ client });
  for (const stack of [[session], [compression(), session], [session, compression()]]) {
    const { response, body, stored } = await visit(...stack, writing, megabyte);
    assert.deepEqual([body.length, stored], [2 ** 20, { seen: true }]);
    assert.equal(response.headers.get("Content-Encoding"), stack.length > 1 ? "gzip" : null);
  }
});

test("a stream that outlives its headers can reload and save", async () => {
  const { body } = await visit(starch({ client }), writing, async (req, res) => {
    res.flushHeaders();
    await req.starch.reload();
    req.session.later = req.session.seen;
    await req.starch.save();
    await req.starch.reload();
    res.end(JSON.stringify(req.session));
  });
  assert.deepEqual(JSON.parse(body), { seen: true, later: true });
});

test("while the save runs the response counts as sent, and a second answer does not spoil it", async () => {
  let seen;
  const { response, body } = await visit(starch({ client }), writing, (req, res) => {
    res.send("first");
    seen = [res.headersSent, res.writableEnded];
    res.status(404).send("the second answer");
  });
  assert.deepEqual([seen, response.status, body], [[true, true], 200, "first"]);
});

test("an operation that nobody awaited still ends before the response leaves", async () => {
  const { stored } = await visit(starch({ client }), writing, (req, res) => {
    req.starch.resetId();
    res.end();
  });
  assert.deepEqual(stored, { seen: true });
});

test("a failed request still gets the cookie of an operation that nobody awaited", async () => {
  const { response, stored } = await visit(starch({ client }), writing, (req, res) => {
    req.starch.resetId();
    res.sendStatus(500);
  });
  assert.deepEqual([response.status, stored], [500, { seen: true }]);
});

test("assigning to req.session replaces the data", async () => {
  const { stored } = await visit(starch({ client }), writing, async (req, res) => {
    await req.starch.save();
    req.session = { only: 1 };
    res.end();
  });
  assert.deepEqual(stored, { only: 1 });
});

test("a failed save replaces the response, keeps outer headers, and ends a pipeline", async () => {
  const errors = [];
  let piped;
  const { response, body } = await visit(
    (req, res, next) => res.set("X-Outer", "kept") && next(),
    starch({ client, onError: (error) => errors.push(error.message) }),
    (req, res) => {
      req.session.ratio = NaN;
      piped = pipeline(Readable.from(Array(64).fill("x".repeat(16_384))), res.set("X-Inner", "dropped")).catch(() => {});
    },
  );
  await piped;
  assert.deepEqual([response.status, body], [500, "The session could not be read or saved.\n"]);
  assert.deepEqual([response.headers.get("X-Outer"), response.headers.get("X-Inner")], ["kept", null]);
  assert.deepEqual(errors, ['cannot save session key "ratio": NaN is not a JSON number']);
});

test("a lazy session that is read before it is loaded is an error, not an empty session", async () => {
  const { response, body } = await visit(starch({ client, lazy: true }), (req, res) => res.json(req.session));
  assert.equal(response.status, 500);
  assert.match(body, /the session is not loaded/);
});

test("a change after the first write is saved before the response ends, with compression on either side or none", async () => {
  const session = starch({ client });
  for (const stack of [[session], [compression({ threshold: 0 }), session], [session, compression({ threshold: 0 })]]) {
    const { body, stored } = await visit(...stack, writing, async (req, res) => {
      res.type("text").write("a");
      await req.starch.load();
      req.session.late = true;
      res.end("b");
    });
    assert.deepEqual([body, stored], ["ab", { seen: true, late: true }]);
  }
});

test("a late change that cannot be saved is reported, and the response still ends", async (t) => {
  warnings(t);
  const told = [];
  const onLostWrite = (lost) => told.push(lost) && assert.fail("a listener's own fault does not matter");
  t.mock.method(console, "error", () => {});
  const { body } = await visit(starch({ client, onLostWrite, onError: (error) => told.push(error.status) }), writing, (req, res) => {
    res.write("a", () => res.end("b", void (req.session.ratio = NaN)));
  });
  assert.deepEqual([body, told], ["ab", [{ reason: "late", keys: ["ratio"] }, 500]]);
});

test("a cache that later middleware invites at the last moment is still kept out", async () => {
  const { response } = await visit(starch({ client }), writing, (req, res) => {
    const { writeHead } = res;
    res.writeHead = (status) => writeHead.call(res, status, { "Cache-Control": "public, max-age=60" });
    res.end();
  });
  assert.deepEqual([response.headers.get("Cache-Control"), setCookies(response).length], ["private, max-age=60", 1]);
});

test("an upgrade, or a request with only headers, has its session and can save it", async () => {
  const stored = client.session();
  await stored.add("visits");
  for (const [rawHeaders, res] of [[undefined, {}], [[], { writeHead() {}, write() {}, end() {} }], [undefined, undefined]]) {
    const req = { url: "/", headers: { cookie: `session=${stored.id}` }, rawHeaders };
    await promisify(starch({ client }))(req, res);
    req.session.visits++;
    await req.starch.save();
  }
  await stored.reload();
  assert.equal(stored.data.visits, 4);
});

test("an upgrade finds an empty session when the service is down", async () => {
  const req = { url: "/", headers: {} };
  await assert.rejects(promisify(starch({ url: "unix:/dev/null/starch.sock" }))(req, {}), { status: 503 });
  assert.deepEqual([req.session.user, req.starch.degraded], [undefined, true]);
});
