// A drop-in for express-session. Its types are those of @types/express-session, so an app's `SessionData` still applies.

import type { Request, RequestHandler } from "express";
import type * as types from "express-session";

import type { Client } from "../client";
import type { Session as StarchSession } from "../session";
import type { ServiceOptions } from "../visit";
import { Cookie as OwnCookie } from "./cookie";
import { middlewareOf } from "./middleware";
import type { GivenOptions } from "./options";
import { Session as OwnSession } from "./session";
import { MemoryStore as OwnMemoryStore, Store as OwnStore } from "./store";

/* eslint-disable @typescript-eslint/no-namespace -- Express's and express-session's types are both namespaces. */

declare global {
  namespace Express {
    interface Request {
      /** The operations that express-session lacks, such as `add` and `lock`. */
      readonly starch: StarchSession;
    }
  }
}

/** Takes express-session's options, and those that say where the service is. */
function session(options?: session.SessionOptions): session.Middleware {
  return middlewareOf((options ?? {}) as unknown as GivenOptions) as unknown as session.Middleware;
}

namespace session {
  export interface SessionOptions extends types.SessionOptions, ServiceOptions<Request> {
    /** Whether a session that Starch lacks is looked for in `store`, and moved over. Defaults to true. */
    takeover?: boolean;
  }
  export interface Middleware extends RequestHandler {
    /** The client that it uses. */
    readonly client: Client;
    /** The same as `req.sessionStore`, for use outside a request. */
    readonly store: Store;
  }
  export type SessionData = types.SessionData;
  export type CookieOptions = types.CookieOptions;

  export const Cookie = OwnCookie as unknown as typeof types.Cookie;
  export type Cookie = types.Cookie;
  export const MemoryStore = OwnMemoryStore as unknown as typeof types.MemoryStore;
  export type MemoryStore = types.MemoryStore;
  export const Session = OwnSession as unknown as typeof types.Session;
  export type Session = types.Session;
  export const Store = OwnStore as unknown as typeof types.Store;
  export type Store = types.Store;
}

export = session;
