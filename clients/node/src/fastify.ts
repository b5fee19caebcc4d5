// A Fastify plugin that gives `request.session` and `request.starch`.

import type { FastifyInstance, FastifyRequest } from "fastify";

import { Refusal } from "./errors";
import { attach } from "./node";
import type { Session, SessionData } from "./session";
import { preload, settingsOf, type VisitOptions } from "./visit";

declare module "fastify" {
  interface FastifyRequest {
    /** The session's keys and values. */
    session: SessionData;
    /** The operations on the session, and its id. */
    starch: Session;
  }
}

/** Loads the session, and saves it before a response below 500 leaves. Pass it to `register`. */
function starch(fastify: FastifyInstance, options: VisitOptions<FastifyRequest>, done: (error?: Error) => void): void {
  const settings = settingsOf(options);
  fastify.decorateRequest("starch");
  fastify.decorateRequest("session", {
    getter() {
      return this.starch.data;
    },
    setter(data: SessionData | null | undefined) {
      this.starch.data = data ?? {};
    },
  });
  // Holding the raw response, and not a hook of Fastify's, also covers streams and hijacked replies.
  fastify.addHook("onRequest", async (request, reply) => {
    request.starch = attach(request.raw, reply.raw, settings, request);
    try {
      await preload(request.starch, options, request.headers.cookie !== undefined);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      // The hold puts the refusal in this reply's place.
      return reply.code(error.status).send();
    }
  });
  done();
}

// Without the first, Fastify would show the session only to routes of the plugin's own.
Object.assign(starch, { [Symbol.for("skip-override")]: true, [Symbol.for("plugin-meta")]: { name: "starch" } });

export = starch;
