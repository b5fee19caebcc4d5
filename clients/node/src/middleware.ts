// Express and Connect middleware that gives `req.session` and `req.starch`.

import type { IncomingMessage, ServerResponse } from "node:http";

import { Client } from "./client";
import { messageOf, StarchError } from "./errors";
import { Hold } from "./hold";
import type { Session, SessionData } from "./session";
import type { ClientOptions } from "./transport";

/** What the middleware adds to a request. */
export interface SessionRequest {
  /** The session's keys and values. */
  session: SessionData;
  /** The operations on the session, and its id. */
  readonly starch: Session;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types are extended through this namespace.
  namespace Express {
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Merged into Express's own interface.
    interface Request extends SessionRequest {}
  }
}

/** Options of the middleware, beside those of its client. */
export interface MiddlewareOptions extends ClientOptions {
  /** A client to use instead of making one. */
  client?: Client;
  /** Save on every request, changed or not. */
  renew?: boolean;
  /** Do not load the session until a handler awaits `req.starch.load()`. */
  lazy?: boolean;
  /** Nothing but a cookie carries the id, so a request with no cookie need not wait for its empty session. */
  cookieOnly?: boolean;
  /** Told of a save that failed, when it is too late for `next(error)`. Defaults to `console.error`. */
  onError?: (error: StarchError, req: IncomingMessage) => void;
}

type Request = IncomingMessage & { originalUrl?: string };
type Middleware = (req: Request, res: ServerResponse, next: (error?: unknown) => void) => void;

/** Loads the session, and saves it before a response below 500 leaves. */
export function starch(options: MiddlewareOptions = {}): Middleware {
  const { client = new Client(options), renew = false, lazy = false, cookieOnly = false, onError = logError } = options;

  function attach(req: Request, res: ServerResponse): Session {
    const session = client.session(req.rawHeaders, req.originalUrl ?? req.url);
    expose(req, session);
    new Hold(res, {
      // A failed request saves nothing more, but what is under way may still bring a cookie.
      work: () => (res.statusCode < 500 ? session.pendingSave(renew) : session.pendingOperations()),
      addHeaders: () => {
        session.addHeaders(res);
      },
      failure: (cause) => {
        const error = cause instanceof StarchError ? cause : new StarchError(messageOf(cause), { cause });
        onError(error, req);
        return { status: error.status, body: error.publicMessage };
      },
    });
    return session;
  }

  return (req, res, next) => {
    // A request that passes the middleware twice has one session.
    const session = (req as Partial<SessionRequest>).starch ?? attach(req, res);
    const isNew = cookieOnly && req.headers.cookie === undefined;
    if (isNew) session.presumeNew();
    if (isNew || lazy) next();
    else session.load().then(next, next);
  };
}

function expose(req: IncomingMessage, session: Session): void {
  Object.defineProperties(req, {
    starch: { value: session, configurable: true },
    session: {
      get: () => session.data,
      set: (data: SessionData | null | undefined) => (session.data = data ?? {}),
      configurable: true,
    },
  });
}

function logError(error: StarchError): void {
  console.error(error);
}
