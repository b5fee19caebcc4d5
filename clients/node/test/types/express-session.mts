// An app with @types/express-session that has changed its import. Compiled, not run, by types.test.mjs.

import { RedisStore } from "connect-redis";
import express from "express";
import { Client } from "starch-client";
import session, { type SessionData, type SessionOptions, Store } from "starch-client/express-session";

declare module "express-session" {
  interface SessionData {
    visits: number;
  }
}

declare const store: RedisStore;
export abstract class OwnStore extends Store {}
export const visits = (data: SessionData): number => data.visits;
const options: SessionOptions = { secret: "s", store, genid: (req) => req.path, client: new Client(), takeover: true };
// @ts-expect-error The options keep their types.
session({ secret: "s", cookie: { maxAge: "long" } });

express()
  .use(session(options))
  .get("/", async (req, res) => {
    req.session.visits = (req.session.visits ?? 0) + 1;
    // @ts-expect-error A typed key takes only its type.
    req.session.visits = "many";
    await req.starch.add("visits");
    req.session.regenerate(() => res.send(req.sessionID + req.session.cookie.maxAge));
  });
