// Compiled, not run, by types.test.mjs.

import Fastify from "fastify";
import { Hono } from "hono";
import starch from "starch-client/fastify";
import { honoSession, type Session, withSession } from "starch-client/fetch";
import { startService } from "starch-client/testing";

const { url } = await startService();

Fastify()
  .register(starch, { url, onLostWrite: (lost, request) => request.log.warn(lost.keys) })
  .get("/", async (request) => [request.session.user, await request.starch.meta()]);

new Hono<{ Variables: { session: Session } }>().use(honoSession()).get("/", (c) => c.text(c.get("session").id));

export const GET: (request: Request, context: { params: object }) => Promise<Response> = withSession(
  async (request, session, context: { params: object }) => Response.json([await session.add("visits"), context.params]),
);
