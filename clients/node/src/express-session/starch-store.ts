// `req.sessionStore`: Starch's sessions, by their ids.

import { asStarchError, StarchError } from "../errors";
import type { Options, Request } from "./options";
import type { Session } from "./session";
import { type Backend, type Callback, type SessionRecord, settle, standInRequest, Store } from "./store";
import { OldStore } from "./takeover";
import { CALL, type Context, Tie, tieOf } from "./tie";

/** The context of each request that has passed the middleware. */
export const contexts = new WeakMap<Request, Context>();

/** Finds a session by its id, in Starch or else in the old store. */
export class Finder {
  readonly #oldStore: OldStore | undefined;

  constructor(readonly options: Options) {
    const { oldStore, takesOver, service } = options;
    if (!oldStore) return;
    const store = new StarchStore(this);
    this.#oldStore = new OldStore(oldStore, store.destroy.bind(store));
    service.client.reports.warnOnce(
      takesOver
        ? "the store option is now only read, to take over its sessions, and its own options (such as ttl) no longer " +
            "apply. Use req.sessionStore for live sessions, and remove the option once the old ones have expired."
        : "the store option is no longer read or written, since takeover is false. Remove both.",
    );
  }

  /** The session under an id. Its standing says whether there is one. */
  async find(context: Context, sid: string): Promise<Tie> {
    const tie = new Tie(context, sid);
    await tie.load();
    if (tie.state.standing !== "fresh" || !this.#oldStore || !this.options.takesOver) return tie;
    await this.#oldStore.handOver(tie);
    // Even if the old store had nothing: a parallel request may have just moved it.
    const moved = new Tie(context, sid);
    await moved.load();
    return moved;
  }

  /** Ends a session wherever it is. */
  async end(context: Context, sid: string): Promise<void> {
    const own = context.latest?.sid === sid ? context.latest : undefined;
    // The marker comes first, so that a takeover which has read the old record finds it.
    await (own ? own.core.turns.take(() => own.end()) : new Tie(context, sid).state.delete());
    if (this.options.takesOver) await this.#oldStore?.remove(sid);
  }
}

export class StarchStore extends Store implements Backend {
  readonly #finder: Finder;
  readonly #own: Context | undefined;

  /** @param own the request whose `sessionStore` it is, if any */
  constructor(finder: Finder, own?: Context) {
    super();
    this.#finder = finder;
    this.#own = own;
  }

  /** Gives a live session object, so that passing it to `set` merges like any other save. */
  get(sid: string, callback: Callback<SessionRecord | null>): void {
    this.#run(sid, callback, async (context) => {
      const { state, changes, core } = await this.#finder.find(context, sid);
      if (state.degraded) throw core.writer.inability("read the session");
      return state.standing === "stored" ? changes.data : undefined;
    });
  }

  set(sid: string, record: object, callback?: Callback): void {
    const known = tieOf(record);
    if (known?.sid === sid) {
      known.save(callback);
      return;
    }
    this.#run(sid, callback, async (context) => {
      const tie = await this.#finder.find(context, sid);
      tie.changes.replace(record);
      const outcome = await tie.write(true);
      if (outcome === "gone" || outcome === "degraded") throw tie.core.writer.inability("save the session", CALL);
    });
  }

  touch(sid: string, _record: object, callback?: Callback): void {
    this.#run(sid, callback, async (context) => {
      const tie = await this.#finder.find(context, sid);
      if (tie.state.standing === "stored") await tie.write(true);
    });
  }

  destroy(sid: string, callback?: Callback): void {
    this.#run(sid, callback, (context) => this.#finder.end(this.#own ?? context, sid));
  }

  generate(req: Request): void {
    new Tie(this.#contextOf(req), this.#finder.options.newId(req)).bind();
  }

  regenerate(req: Request, callback?: Callback): void {
    const context = this.#contextOf(req);
    (context.latest ?? new Tie(context, this.#finder.options.newId(req))).regenerate(callback);
  }

  /** Makes a record that `get` gave the session of a request, under its `sessionID`. */
  override createSession(req: Request, record: SessionRecord): Session {
    const tie = new Tie(this.#contextOf(req), req.sessionID ?? "");
    tie.state.standing = "stored";
    tie.changes.replace(record);
    tie.changes.stored = new Map(tieOf(record)?.changes.stored ?? tie.changes.sketch());
    tie.original = tie.changes.sketch();
    return tie.bind().session;
  }

  all(callback?: Callback): void {
    this.#refuse("all", callback);
  }

  length(callback?: Callback): void {
    this.#refuse("length", callback);
  }

  clear(callback?: Callback): void {
    this.#refuse("clear", callback);
  }

  #refuse(method: string, callback: Callback | undefined): void {
    const message = `sessionStore.${method} is not available: the service does not list sessions. See "starch state list"`;
    this.#run("", callback, () => Promise.reject(new StarchError(message)));
  }

  #contextOf(req: Request): Context {
    const context = contexts.get(req) ?? { options: this.#finder.options, req };
    contexts.set(req, context);
    return context;
  }

  #run<T>(
    sid: string,
    callback: Callback<T> | undefined,
    operation: (context: Context) => Promise<T | undefined>,
  ): void {
    const { options } = this.#finder;
    const req = standInRequest(sid, this);
    const context = this.#contextOf(req);
    context.visitor = this.#own?.visitor;
    settle<T>(operation(context), callback, (error) => {
      options.service.onError(asStarchError(error), this.#own?.req ?? req);
    });
  }
}
