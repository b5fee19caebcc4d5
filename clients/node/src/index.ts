// Client of the Starch session service, with Express and Connect middleware.

export { Client } from "./client";
export { StarchError } from "./errors";
export { starch, type MiddlewareOptions, type SessionRequest } from "./middleware";
export type { Outcome, Session, SessionData } from "./session";
export type { ClientOptions } from "./transport";
export { ExactNumber, parse, stringify } from "./values";
