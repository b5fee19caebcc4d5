// Runs the steps posted to /run in Express, or lazily in Connect. The steps are listed in conformance/conftest.py.

import { createServer } from "node:http";
import { json } from "node:stream/consumers";

import connect from "connect";
import express from "express";
import { starch, stringify } from "starch-client";

const steps = (req, res) => ({
  read: () => ({ ...req.session }),
  id: () => req.starch.id,
  degraded: () => req.starch.degraded,
  set: (key, value) => void (req.session[key] = value),
  unset: (key) => void delete req.session[key],
  push: (key, value) => void req.session[key].items.push(value),
  unstorable: (key) => void (req.session[key] = { callback() {} }),
  save: () => req.starch.save(),
  reload: () => req.starch.reload(),
  expires: (seconds) => req.starch.setExpires(seconds),
  reset_id: () => req.starch.resetId(),
  delete: () => req.starch.delete(),
  call: (method, args) => req.starch.call(method, args),
  header: (name, value) => void res.setHeader(name, value),
  status: (status) => void (res.statusCode = status),
  crash: () => Promise.reject(new Error("the handler crashed")),
});

const lazy = process.argv[2] === "connect";

async function run(req, res) {
  const results = [];
  for (const [name, ...args] of await json(req)) {
    if (lazy) await req.starch.load();
    results.push((await steps(req, res)[name](...args)) ?? null);
  }
  return stringify(results);
}

const app = lazy ? connect() : express();
const { env } = process;
app.use(starch({ lazy, renew: "RENEW" in env, cookieOnly: "COOKIE_ONLY" in env, timeout: 1000 * (env.TIMEOUT ?? 60) }));
if (lazy) app.use((req, res, next) => run(req, res).then((body) => res.end(body), next));
else app.post("/run", async (req, res) => res.send(await run(req, res)));

const server = createServer(app).listen(0, "127.0.0.1", () => {
  console.error(`listening on http://127.0.0.1:${server.address().port}`);
});
