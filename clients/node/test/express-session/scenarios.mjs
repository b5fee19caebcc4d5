// What apps rely on. Each scenario runs on both libraries, and all that its browsers see is compared.
// `start(options, routes, before)` gives a browser at a new app, and `note` adds to what is compared.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";

import compression from "compression";
import cookieParser from "cookie-parser";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { WebSocket, WebSocketServer } from "ws";

import { appOf, call, keysOf, logIn, USUAL } from "./app.mjs";

const HOUR = 3_600_000;
const HTTPS = { "X-Forwarded-Proto": "https" };

async function walk(browser, ...paths) {
  let response;
  for (const path of paths) response = await browser.get(path);
  return response.body;
}

export const scenarios = {
  async "every mix of resave, rolling, saveUninitialized and maxAge sends its cookie at the same moments"({ start }) {
    for (let bits = 0; bits < 16; bits++) {
      const [resave, rolling, saveUninitialized, lasts] = [1, 2, 4, 8].map((bit) => (bits & bit) > 0);
      const browser = await start({ resave, rolling, saveUninitialized, cookie: lasts ? { maxAge: HOUR } : {} });
      assert.deepEqual(await walk(browser, "/id", "/id", "/set?a=1", "/id", "/set?a=1", "/set?a=2", "/read"), {
        a: "2",
      });
      await walk(browser, "/regenerate", "/id", "/destroy", "/id");
    }
  },

  async "the defaults store a new visitor's session under a signed connect.sid"({ start }) {
    const browser = await start({ resave: undefined, saveUninitialized: undefined });
    const { cookies, body } = await browser.get("/id");
    assert.match(cookies[0], /^connect\.sid=s%3A[\w-]{32}\.[\w%]+; Path=\/; HttpOnly$/);
    assert.equal(await browser.body("/id"), body);
  },

  async "the cookie has its name and attributes"({ start }) {
    const full = {
      domain: "example.test",
      httpOnly: false,
      partitioned: true,
      priority: "high",
      secure: true,
      signed: true,
    };
    const cookies = [
      full,
      { sameSite: true },
      { sameSite: "lax", maxAge: null },
      { expires: new Date(Date.now() + HOUR) },
    ];
    for (const cookie of [...cookies, { maxAge: undefined }, { expires: false }, { maxAge: HOUR, expires: null }]) {
      assert.match(
        (await (await start({ name: "sid", proxy: true, cookie })).get("/set?a=1", HTTPS)).cookies[0],
        /^sid=/,
      );
    }
    assert.match((await (await start({ key: "old" })).get("/set?a=1")).cookies[0], /^old=/);
  },

  async "a secure cookie needs HTTPS, as proxy and trust proxy see it"({ start }) {
    const trust = (req, res, next) => next(void req.app.set("trust proxy", 1));
    for (const cookie of [{ secure: true }, { secure: "auto", sameSite: "auto" }]) {
      for (const proxy of [true, false, undefined]) {
        for (const before of [[], [trust]]) {
          const browser = await start({ proxy, cookie }, {}, before);
          for (const headers of [{}, HTTPS, { "X-Forwarded-Proto": "http, https" }])
            await browser.copy().get("/set?a=1", headers);
        }
      }
    }
  },

  async "a function gives each request its cookie, and a request outside its path has no session"({ start }) {
    const browser = await start({ cookie: (req) => ({ path: "/se", maxAge: req.query.long ? 9 * HOUR : HOUR }) });
    await browser.copy().get("/set?long=1");
    assert.equal(await walk(browser, "/set?a=1", "/read"), "no session");
  },

  async "a secret can be rotated, and a cookie that none signed is ignored"({ start, session }) {
    const store = new session.MemoryStore();
    const browser = await start({ store, secret: "old" });
    await browser.get("/set?a=1");
    const at = async (options) => browser.copy((await start({ store, ...options })).url);
    assert.deepEqual(await walk(await at({ secret: [Buffer.from("new"), "old"], rolling: true }), "/read", "/read"), {
      a: "1",
    });
    assert.deepEqual(await walk(await at({ secret: "new" }), "/read"), {});
    const good = browser.cookies["connect.sid"];
    for (const bad of [await browser.body("/id"), good.slice(0, -3), `${good}x`, "s%3A", "%", "s:.", ""]) {
      browser.cookies["connect.sid"] = bad;
      assert.deepEqual(await browser.body("/read"), {});
    }
  },

  async "without a secret it is cookie-parser's, or an error"({ start }) {
    assert.deepEqual(await walk(await start({ secret: undefined }, {}, [cookieParser("s")]), "/set?a=1", "/read"), {
      a: "1",
    });
    assert.equal(await walk(await start({ secret: undefined }), "/read"), "secret option required for sessions");
  },

  async "genid makes every id, of whatever characters"({ start, unique }) {
    let count = 0;
    const genid = (req) => `${req.path}: é+${++count}=${unique}`;
    const browser = await start({ genid }, { name: (req) => req.session.id.replace(unique, "") });
    assert.deepEqual(
      [await walk(browser, "/set?a=1", "/name"), await browser.body("/read")],
      ["/set: é+1=", { a: "1" }],
    );
    assert.equal(await walk(browser, "/regenerate", "/name"), "/regenerate: é+2=");
  },

  async "the session object looks the same"({ start }) {
    const look = ({ session, sessionID, sessionStore }) => ({
      keys: Object.keys(session),
      json: JSON.stringify(session)
        .replace(/"20\d\d-[^"]+"/, "DATE")
        .replace(/359999\d/, HOUR),
      id: session.id === sessionID,
      minutes: Math.round(session.cookie.maxAge / 60_000),
      date: session.cookie.expires instanceof Date,
      chains: session.touch() === session && session.resetMaxAge() === session,
      owns:
        Object.prototype.hasOwnProperty.call(session, "a") &&
        session.hasOwnProperty === Object.prototype.hasOwnProperty,
      store: typeof sessionStore.on,
    });
    assert.equal(
      (await walk(await start({ cookie: { maxAge: HOUR } }, { look }), "/look", "/set?a=1", "/look")).minutes,
      60,
    );
  },

  async "values come back as JSON.stringify leaves them"({ start }) {
    const odd = () => ({
      numbers: [NaN, -Infinity, -0, 2 ** 60, 1e21, 0.1],
      holes: [undefined, () => 1, Symbol(), ...Array(1)],
      nested: { gone: undefined, method() {}, map: new Map([[1, 2]]), error: new Error("x"), pattern: /x/ },
      boxes: [Object(1), Object("s"), Object(false)],
      dates: [new Date(0), new Date(NaN)],
      bytes: [Buffer.from("hi"), new Uint8Array(1)],
      own: { toJSON: (key) => key },
      half: "🙂".slice(0, 1),
      nan: NaN,
      method() {},
    });
    const types = (req) => [typeof req.session.numbers[3], req.session.numbers[4] + 1, req.session.numbers.push(1)];
    const browser = await start({}, { odd: (req) => void Object.assign(req.session, odd()), types });
    assert.deepEqual(await walk(browser, "/odd", "/read"), JSON.parse(JSON.stringify(odd())));
    await walk(browser, "/types", "/read");
  },

  async "a nested change and a removal are saved, even with a 500"({ start }) {
    const browser = await start(
      {},
      {
        fill: (req) => void Object.assign(req.session, { cart: { items: [] }, a: 1, b: 2 }),
        fail(req) {
          req.session.cart.items.push(7);
          delete req.session.a;
          req.session.b = undefined;
          throw new Error("crashed");
        },
      },
    );
    assert.deepEqual(await walk(browser, "/fill", "/fail", "/read"), { cart: { items: [7] } });
  },

  async "a session keeps its own cookie: remember me, and forget me"({ start }) {
    const routes = {
      remember: (req) => void (req.session.cookie.maxAge = req.session.age = 720 * HOUR),
      until: (req) => void (req.session.until = req.session.cookie.expires = new Date(Date.now() + 5 * HOUR)),
      forget: (req) => void (req.session.cookie.expires = req.session.age = false),
      strict: (req) => void (req.session.cookie.sameSite = req.session.site = "strict"),
    };
    for (const rolling of [false, true]) {
      const browser = await start({ rolling, cookie: { maxAge: HOUR } }, routes);
      await walk(
        browser,
        "/set?a=1",
        "/remember",
        "/id",
        "/set?a=2",
        "/until",
        "/strict",
        "/id",
        "/forget",
        "/set?a=3",
      );
      await walk(browser, "/remember", "/regenerate");
    }
  },

  async "a cookie with no time left ends the session"({ start }) {
    const routes = {
      zero: (req) => void (req.session.cookie.maxAge = req.session.a = 0),
      past: (req) => void (req.session.cookie.expires = new Date(0)),
    };
    for (const path of ["/zero", "/past"]) {
      const browser = await start({ cookie: { maxAge: HOUR } }, routes);
      await browser.get("/set?a=1");
      await browser.copy().get(path);
      assert.deepEqual(await browser.body("/read"), {});
    }
  },

  async "regenerate gives a new, empty session and leaves the old object readable"({ start }) {
    const browser = await start(
      {},
      {
        async rotate(req) {
          const [old, oldId] = [req.session, req.sessionID];
          await call(req, "regenerate");
          const fresh = keysOf(req.session);
          req.session.a = old.a;
          return [
            fresh,
            old !== req.session,
            old.id === oldId,
            req.sessionID !== oldId,
            req.session.id === req.sessionID,
          ];
        },
      },
    );
    await walk(browser, "/rotate", "/set?a=1&b=2");
    const earlier = browser.copy();
    assert.deepEqual([await walk(browser, "/rotate", "/read"), await earlier.body("/read")], [{ a: "1" }, {}]);
  },

  async "destroy unsets the session, with or without a callback"({ start }) {
    const browser = await start(
      { rolling: true },
      {
        hasty(req, res) {
          const { session } = req;
          req.session.destroy();
          res.clearCookie("connect.sid");
          return [req.session === undefined, session.a, typeof req.sessionID];
        },
      },
    );
    for (const path of ["/destroy", "/hasty"]) {
      await walk(browser, "/set?a=1");
      await browser.copy().get(path);
      assert.deepEqual(await browser.body("/read"), {});
    }
    await walk(browser, "/destroy");
  },

  async "unset keeps or destroys"({ start }) {
    const routes = {
      null: (req) => void ((req.session.a = 2), (req.session = null)),
      delete: (req) => void delete req.session,
      streamed: (req, res) => void res.write("a", () => res.end((req.session = null))),
    };
    for (const [unset, left] of [
      [undefined, { a: "1" }],
      ["keep", { a: "1" }],
      ["destroy", {}],
    ]) {
      const browser = await start({ unset }, routes);
      for (const path of Object.keys(routes))
        assert.deepEqual(await walk(browser, "/set?a=1", `/${path}`, "/read"), left);
    }
  },

  async "save stores at once, and reload drops what is unsaved"({ start }) {
    const browser = await start(
      {},
      {
        bare: (req) => call(req, "save"),
        reload: (req) => call(req, "reload").catch((error) => error.message),
        async both(req) {
          req.session.kept = 1;
          await call(req, "save");
          req.session.dropped = 1;
          await call(req, "reload");
          req.session.after = 1;
        },
        unawaited(req) {
          req.session.hasty = 1;
          req.session.save();
        },
      },
    );
    assert.equal(await walk(browser, "/bare", "/reload"), "failed to load session");
    assert.deepEqual(await walk(browser, "/both", "/unawaited", "/read"), { kept: 1, after: 1, hasty: 1 });
  },

  async "a change after res.write is saved when the response ends"({ start }) {
    const routes = {
      async written(req, res) {
        await new Promise((resolve) => res.write("a", resolve));
        req.session.written = 1;
        res.end("b");
      },
      hasty(req, res) {
        res.writeHead(201, { "Set-Cookie": "own=1" }).write("a");
        req.session.hasty = 1;
        res.end();
      },
      piped: (req, res) =>
        pipeline(
          Readable.from(
            (function* () {
              yield* Array(8).fill("x".repeat(16_384));
              req.session.piped = 1;
            })(),
          ),
          res,
        ),
    };
    for (const before of [[], [compression()]]) {
      const browser = await start({ saveUninitialized: true }, routes, before);
      assert.deepEqual(await walk(browser, "/written", "/hasty", "/piped", "/read"), {
        written: 1,
        hasty: 1,
        piped: 1,
      });
    }
  },

  async "a request that passes the middleware twice has one session"({ start, session }) {
    const browser = await start({ name: "inner" }, {}, [session({ ...USUAL, name: "outer" })]);
    assert.deepEqual([await walk(browser, "/set?a=1", "/read"), Object.keys(browser.cookies)], [{ a: "1" }, ["outer"]]);
  },

  async "a request with headers but no rawHeaders keeps its session"({ start }) {
    const adapter = (req, res, next) => next(void (req.headers && (req.rawHeaders = undefined)));
    assert.deepEqual(await walk(await start({}, {}, [adapter]), "/set?a=1", "/read"), { a: "1" });
  },

  async "req.sessionStore reads, changes and ends another visitor's session"({ start }) {
    const store = (req, method, ...args) =>
      promisify(req.sessionStore[method]).call(req.sessionStore, req.query.id, ...args);
    const ann = await start(
      { cookie: (req) => ({ domain: req.get("Host").split(":")[0] }) },
      {
        get: async (req) => (await store(req, "get"))?.a,
        mark: async (req) => store(req, "set", Object.assign(await store(req, "get"), { marked: 1 })),
        copy: async (req) => store(req, "set", JSON.parse(JSON.stringify({ ...(await store(req, "get")), copied: 1 }))),
        load: async (req) => call({ session: Object.assign(await store(req, "load"), { loaded: 1 }) }, "save"),
        touch: async (req) => void (await store(req, "touch", await store(req, "get"))),
        async become(req) {
          req.sessionID = req.query.id;
          req.sessionStore.createSession(req, await store(req, "get"));
          req.session.became = 1;
        },
        generate: (req) => void (req.sessionStore.generate(req), (req.session.fresh = 1)),
        end: (req) => store(req, "destroy"),
        async restart(req) {
          await store(req, "destroy");
          await call(req, "regenerate");
        },
      },
    );
    const admin = ann.copy();
    const id = await walk(ann, "/set?a=1", "/id");
    for (const path of ["get", "mark", "copy", "load", "touch", "become"]) await admin.copy().get(`/${path}?id=${id}`);
    assert.deepEqual(await ann.body("/read"), { a: "1", marked: 1, copied: 1, loaded: 1, became: 1 });
    assert.deepEqual(await walk(ann.copy(), "/generate", "/read"), { fresh: 1 });
    assert.equal(await walk(admin, `/end?id=${id}`, `/get?id=${id}`), null);
    assert.deepEqual(await ann.body("/read"), {});
    await walk(ann, `/restart?id=${await walk(ann, "/set?a=1", "/id")}`, "/read");
  },

  async "Passport logs in under a new id, flashes a failure, and logs out"({ start }) {
    const browser = await start({ cookie: { maxAge: HOUR } });
    assert.deepEqual(await walk(browser, "/login?username=ann&password=wrong", "/messages"), { error: ["No."] });
    assert.deepEqual(await walk(browser, "/set?cart=1", "/messages"), {});
    const planted = browser.copy();
    assert.deepEqual([await walk(browser, logIn("ann"), "/read", "/me"), await planted.body("/me")], ["ann", null]);
    const stolen = browser.copy();
    assert.deepEqual(await walk(browser, "/logout", "/me", "/messages"), { info: ["Goodbye."] });
    assert.equal(await stolen.body("/me"), null);
    assert.equal((await walk(browser, "/set?cart=2", logIn("bob", "login-keeping"), "/read")).cart, "2");
  },

  async "socket.io shares the session, by polling and by WebSocket"({ t, session, open, note }) {
    const middleware = session({ ...USUAL, saveUninitialized: true });
    const server = createServer(appOf(middleware));
    const sockets = new Server(server);
    sockets.engine.use(middleware);
    sockets.on("connection", (socket) => {
      const req = socket.request;
      socket.join(req.session.id);
      socket.on("room", async (answer) => answer((await sockets.in(req.sessionID).fetchSockets()).length));
      socket.on("count", (answer) =>
        req.session.reload((error) => {
          if (error) return answer(error.message);
          req.session.count = (req.session.count ?? 0) + 1;
          req.session.save(() => answer([req.session.passport.user, req.session.count]));
        }),
      );
      socket.on("greet", (answer) => Object.assign(req.session, { greeted: 1 }).save(() => answer()));
    });
    const nobody = await open(server);
    const connect = async (browser, transport) => {
      const socket = io(browser.url, {
        transports: [transport],
        extraHeaders: browser.header,
        forceNew: true,
        reconnection: false,
      });
      t.after(() => socket.close());
      await once(socket, "connect");
      return socket;
    };
    for (const transport of ["polling", "websocket"]) {
      const [ann, bob] = [nobody.copy(), nobody.copy()];
      await walk(ann, logIn("ann"));
      await walk(bob, logIn("bob"));
      const [first, second, bobs] = await Promise.all([ann, ann, bob].map((browser) => connect(browser, transport)));
      assert.deepEqual([await first.emitWithAck("room"), await bobs.emitWithAck("room")], [2, 1]);
      note(await first.emitWithAck("count"));
      assert.deepEqual([await second.emitWithAck("count"), (await ann.body("/read")).count], [["ann", 2], 2]);
      await ann.get("/destroy");
      assert.equal(await first.emitWithAck("count"), "failed to load session");
    }
    sockets.engine.once("headers", (headers) => nobody.keep([headers["Set-Cookie"]].flat()));
    await (await connect(nobody, "websocket")).emitWithAck("greet");
    assert.deepEqual(await nobody.body("/read"), { greeted: 1 });
  },

  async "ws reads and saves the session of an upgrade"({ session, open }) {
    const middleware = session(USUAL);
    const sockets = new WebSocketServer({ noServer: true });
    const server = createServer(appOf(middleware)).on("upgrade", (req, socket, head) =>
      middleware(req, {}, () => {
        if (!req.session.user) return socket.end("HTTP/1.1 401 Unauthorized\r\n\r\n");
        req.session.seen = 1;
        req.session.save(() => sockets.handleUpgrade(req, socket, head, (ws) => ws.close(1000, req.session.user)));
      }),
    );
    const browser = await open(server);
    const connect = () => once(new WebSocket(browser.url.replace("http", "ws"), { headers: browser.header }), "close");
    await assert.rejects(connect(), /401/);
    await browser.get("/set?user=ann");
    assert.equal(String((await connect())[1]), "ann");
    assert.deepEqual(await browser.body("/read"), { user: "ann", seen: 1 });
  },
};
