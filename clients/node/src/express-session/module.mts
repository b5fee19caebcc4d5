// The same for `import`, which cannot find the names on a CommonJS function by itself.

import session from "./index.js";

export default session;
export import Cookie = session.Cookie;
export import MemoryStore = session.MemoryStore;
export import Session = session.Session;
export import Store = session.Store;
export type CookieOptions = session.CookieOptions;
export type SessionData = session.SessionData;
export type SessionOptions = session.SessionOptions;
