// Runs the steps posted to /run in Express, or lazily in Connect. The steps are listed in conformance/conftest.py.

import { createServer } from "node:http";
import { text } from "node:stream/consumers";

import connect from "connect";
import express from "express";
import { parse, Refusal, starch, stringify } from "starch-client";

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
  meta: () => req.starch.meta(),
  persistent: (persistent) => req.starch.setPersistent(persistent),
  touch: () => req.starch.touch(),
  create: () => req.starch.create(),
  regenerate: () => req.starch.regenerate(),
  add: (key, amount) => req.starch.add(key, amount),
  expect: (expect) =>
    req.starch.save({ expect }).catch((error) => (error.status === 409 ? "conflict" : Promise.reject(error))),
  lock: (name, seconds, wait, inner) => req.starch.lock(name, () => perform(inner, req, res), { seconds, wait }),
  load: (form) => req.starch.load({ form }),
  call_alone: (method, args) => req.starch.client.call(method, args),
  try_call: (method, args) =>
    req.starch.call(method, args).catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      return [error.status, error.publicMessage, error.retryAfter ?? null, error.location ?? null];
    }),
  late: (key, value) => void (req.late = () => (req.session[key] = value)),
  lost_writes: () => [sessions.client.lostWrites, timesTold],
  crash: () => Promise.reject(new Error("the handler crashed")),
});

const lazy = process.argv[2] === "connect" || "LAZY" in process.env;

async function perform(script, req, res) {
  const results = [];
  for (const [name, ...args] of script) {
    if (lazy && name !== "load") await req.starch.load();
    results.push((await steps(req, res)[name](...args)) ?? null);
  }
  return results;
}

async function run(req, res) {
  const body = stringify(await perform(parse(await text(req)), req, res));
  if (req.late) {
    await new Promise((resolve) => res.write(body, resolve));
    req.late();
    res.end();
  } else if (lazy) {
    res.end(body);
  } else {
    res.send(body);
  }
}

let timesTold = 0;
const { env } = process;
const sessions = starch({
  lazy,
  renew: "RENEW" in env,
  cookieOnly: "COOKIE_ONLY" in env,
  timeout: 1000 * (env.TIMEOUT ?? 60),
  onLostWrite: () => timesTold++,
});
const app = (process.argv[2] === "connect" ? connect() : express())
  .use(sessions)
  .use((req, res, next) => run(req, res).catch(next));

const server = createServer(app).listen(0, "127.0.0.1", () => {
  console.error(`listening on http://127.0.0.1:${server.address().port}`);
});
