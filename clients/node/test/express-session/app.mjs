// An app that is written for express-session, and is given either library.

import { promisify } from "node:util";

import flash from "connect-flash";
import express from "express";
import { Passport } from "passport";
import { Strategy } from "passport-local";

/** The options that express-session's manual recommends. */
export const USUAL = { secret: "correct horse", resave: false, saveUninitialized: false };

/** Awaits one of a session's methods. */
export const call = (req, method) => promisify(req.session[method]).call(req.session);

/** The session's keys, less the cookie. */
export const keysOf = (session) => ({ ...session, cookie: undefined });

/** The app. Each of `routes` is a handler under its name; unless it has answered, its result is sent as JSON. */
export function appOf(middleware, routes = {}, before = []) {
  const passport = new Passport();
  passport.use(
    new Strategy((name, password, done) => done(null, password === "right" && { name }, { message: "No." })),
  );
  passport.serializeUser((user, done) => done(null, user.name));
  passport.deserializeUser((name, done) => done(null, { name }));

  const app = express().set("env", "test");
  app.use(...before, middleware, flash(), (req, res, next) =>
    req.session ? passport.session()(req, res, next) : next(),
  );
  const logIn = { successRedirect: "/me", failureRedirect: "/messages", failureFlash: true };
  app.get("/login", passport.authenticate("local", logIn));
  app.get("/login-keeping", passport.authenticate("local", { ...logIn, keepSessionInfo: true }));
  const usual = {
    me: (req) => req.user?.name ?? null,
    messages: (req) => req.flash(),
    async logout(req) {
      await promisify(req.logout).call(req);
      req.flash("info", "Goodbye.");
    },
    read: (req) => (req.session ? keysOf(req.session) : "no session"),
    set: (req) => void Object.assign(req.session, req.query),
    id: (req) => req.sessionID,
    destroy: (req) => call(req, "destroy"),
    regenerate: (req) => call(req, "regenerate"),
  };
  for (const [name, handler] of Object.entries({ ...usual, ...routes })) {
    app.get(`/${name}`, async (req, res) => {
      const result = await handler(req, res);
      if (!res.headersSent && !res.writableEnded) res.json(result ?? null);
    });
  }
  // eslint-disable-next-line no-unused-vars -- Express knows an error handler by its four parameters.
  return app.use((error, req, res, next) => res.status(error.status ?? 500).json(error.message));
}

export const logIn = (name, route = "login") => `/${route}?username=${name}&password=right`;
