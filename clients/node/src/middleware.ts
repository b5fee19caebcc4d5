// Express and Connect middleware that gives `req.session` and `req.starch`.

import type { IncomingMessage, ServerResponse } from "node:http";

import type { Client } from "./client";
import { canHold } from "./hold";
import { answerRefusal, attach, type NodeRequest } from "./node";
import type { Session, SessionData } from "./session";
import { preload, settingsOf, type VisitOptions } from "./visit";

/** What the middleware adds to a request. */
export interface SessionRequest {
  /** The session's keys and values. */
  session: SessionData;
  /** The operations on the session, and its id. */
  readonly starch: Session;
}

/* eslint-disable @typescript-eslint/ban-ts-comment -- Only a comment in this form reaches the declaration file. */
/** @ts-ignore This type is missing, and so `any`, unless the app has express-session's types, which declare `session`. */
type DeclaredElsewhere = [Express.SessionStore] extends [string] ? never : "session";
/* eslint-enable @typescript-eslint/ban-ts-comment */

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types are extended through this namespace.
  namespace Express {
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Merged into Express's own interface.
    interface Request extends Omit<SessionRequest, DeclaredElsewhere> {}
  }
}

/** Options of the middleware, beside those of its client. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- An interface, so that apps can augment it.
export interface MiddlewareOptions extends VisitOptions<IncomingMessage> {}

/** Middleware for Express and Connect. */
export interface Middleware {
  (req: NodeRequest, res: ServerResponse, next: (error?: unknown) => void): void;
  /** The client that it uses. */
  readonly client: Client;
}

/** Loads the session, and saves it before a response below 500 leaves. */
export function starch(options: MiddlewareOptions = {}): Middleware {
  const settings = settingsOf(options);

  function middleware(req: NodeRequest, res: ServerResponse, next: (error?: unknown) => void): void {
    // A request that passes the middleware twice has one session.
    const session = (req as Partial<SessionRequest>).starch ?? expose(req, attach(req, res, settings, req));
    const loading = preload(session, options, req.headers.cookie !== undefined);
    if (!loading) {
      next();
      return;
    }
    loading.then(next, (error: unknown) => {
      if (answerRefusal(error, res)) return;
      // An upgrade has no error handler, and its usual callback goes straight to `req.session`.
      if (!canHold(res)) session.writer.presumedNew = session.writer.state.degraded = true;
      next(error);
    });
  }

  return Object.assign(middleware, { client: settings.client });
}

function expose(req: IncomingMessage, session: Session): Session {
  Object.defineProperties(req, {
    starch: { value: session, configurable: true },
    session: {
      get: () => session.data,
      set: (data: SessionData | null | undefined) => (session.data = data ?? {}),
      configurable: true,
    },
  });
  return session;
}
