// Client of the Starch session service, with Express and Connect middleware.

export { Client, type ClientOptions } from "./client";
export { Refusal, StarchError } from "./errors";
export type { LockOptions } from "./lock";
export { starch, type Middleware, type MiddlewareOptions, type SessionRequest } from "./middleware";
export type { Meta } from "./replies";
export type { LostWrite } from "./reports";
export type { LoadOptions, SaveOptions, Session, SessionData } from "./session";
export { ExactNumber, parse, stringify } from "./values";
export type { Form } from "./visitor";
export type { Outcome } from "./writer";
