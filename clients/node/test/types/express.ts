// Compiled, not run, by types.test.mjs.

import express from "express";
import { Client, type MiddlewareOptions, starch } from "starch-client";

declare module "starch-client" {
  interface SessionData {
    visits?: number;
  }
}

export const clientOf = (options: MiddlewareOptions) => new Client(options);

express()
  .use(starch({ renew: true }))
  .get("/", async (req, res) => {
    req.session.visits = (req.session.visits ?? 0) + 1;
    // @ts-expect-error A typed key takes only its type.
    req.session.visits = "many";
    // @ts-expect-error What only the middleware needs is hidden.
    req.starch.writer.load();
    await req.starch.resetId();
    res.end();
  });
