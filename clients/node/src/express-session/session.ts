// `req.session`: the app's keys, with express-session's methods.

import type { Cookie } from "./cookie";
import type { Request } from "./options";
import type { Backend, Callback } from "./store";

/** What carries out a session's methods. */
export interface Keeper {
  readonly sid: string;
  save(callback?: Callback): void;
  reload(callback?: Callback): void;
  destroy(callback?: Callback): void;
  regenerate(callback?: Callback): void;
}

/** The keeper of each session object. It cannot be a property, since every name is the app's to use. */
export const keepers = new WeakMap<object, Keeper>();

export class Session {
  declare readonly req: Request;
  declare readonly id: string;
  declare cookie: Cookie;

  constructor(req: Request, data: object | null = {}) {
    keepers.set(this, storeKeeper(this, req));
    Object.defineProperties(this, { req: { value: req }, id: { get: () => keeperOf(this).sid } });
    for (const [key, value] of Object.entries(data ?? {})) if (!(key in this)) Reflect.set(this, key, value);
  }

  touch(): this {
    return this.resetMaxAge();
  }

  resetMaxAge(): this {
    this.cookie.maxAge = this.cookie.originalMaxAge;
    return this;
  }

  save(callback?: Callback): this {
    keeperOf(this).save(callback);
    return this;
  }

  reload(callback?: Callback): this {
    keeperOf(this).reload(callback);
    return this;
  }

  destroy(callback?: Callback): this {
    delete this.req.session;
    keeperOf(this).destroy(callback);
    return this;
  }

  regenerate(callback?: Callback): this {
    keeperOf(this).regenerate(callback);
    return this;
  }
}

function keeperOf(session: Session): Keeper {
  const keeper = keepers.get(session);
  if (!keeper) throw new TypeError("this is not a session");
  return keeper;
}

/** For a session that the app or its old store made by hand: each method goes to the request's store. */
function storeKeeper(session: Session, req: Request): Keeper {
  const sid = req.sessionID ?? "";
  const store = () => req.sessionStore as Backend;
  const ignore = () => undefined;
  return {
    sid,
    save(callback = ignore) {
      store().set(sid, session, callback);
    },
    reload(callback = ignore) {
      store().get(sid, (error, record) => {
        if (record) store().createSession(req, record);
        callback(error ?? (record ? undefined : new Error("failed to load session")));
      });
    },
    destroy(callback) {
      store().destroy(sid, callback);
    },
    regenerate(callback = ignore) {
      store().regenerate(req, callback);
    },
  };
}
