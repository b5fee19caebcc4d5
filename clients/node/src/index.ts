// Client of the Starch session service, with Express and Connect middleware.

export { Client, type ClientOptions } from "./client";
export { StarchError } from "./errors";
export type { LockOptions } from "./lock";
export { starch, type Middleware, type MiddlewareOptions, type SessionRequest } from "./middleware";
export type { LostWrite } from "./reports";
export type { SaveOptions, Session, SessionData } from "./session";
export type { Meta } from "./transport";
export { ExactNumber, parse, stringify } from "./values";
export type { Outcome } from "./writer";
