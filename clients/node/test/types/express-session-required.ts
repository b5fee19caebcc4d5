// The same in CommonJS. Compiled, not run, by types.test.mjs.

import express = require("express");
import session = require("starch-client/express-session");

const options: session.SessionOptions = { secret: "s", store: new session.MemoryStore() };
express().use(session(options), (req, res) => void req.session.destroy(() => res.end()));
