// The many ways in which an Express app can start a response.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { after, test } from "node:test";

import compression from "compression";
import express from "express";
import { Client, starch } from "starch-client";

// This folder has no starch.toml, so the service keeps sessions in memory and uses a cookie.
const cwd = new URL(".", import.meta.url);
const service = spawn(process.env.STARCH_BIN, ["serve", "--listen", "127.0.0.1:0"], { cwd });
after(() => service.kill());
let url;
for await (const line of createInterface(service.stderr)) {
  if ((url = /listening on (\S+)/.exec(line)?.[1])) break;
}
assert.ok(url, "the service did not start");
service.stderr.resume();
const client = new Client({ url });

/** Debian's Node 18 has no `getSetCookie`. A comma that no `name=` follows is part of a date. */
const setCookies = (response) => response.headers.get("set-cookie")?.split(/, (?=\w+=)/) ?? [];

/** Serves one request, and gives its response, its body and the session that its cookie opens. */
async function visit(...handlers) {
  const server = express().set("env", "test").use(handlers).listen(0, "127.0.0.1");
  await once(server, "listening");
  try {
    const response = await fetch(`http://127.0.0.1:${server.address().port}`);
    const session = client.session(setCookies(response).flatMap((line) => ["Cookie", line.split(";")[0]]));
    await session.load();
    return { response, body: await response.text(), stored: { ...session.data } };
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
