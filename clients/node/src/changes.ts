// A session's data beside the text it had in the store.

import { messageOf, StarchError } from "./errors";
import type { Fields } from "./service";
import { copyMember, joinObject, parse, STRICT, stringify } from "./values";

const RESERVED_PREFIX = "__STARCH_";

/** Each key's value as JSON text. */
export type Snapshot = Map<string, string>;

/** The keys that were set, changed or removed between two snapshots. */
export function changedKeys(before: Snapshot, after: Snapshot): string[] {
  const keys = [];
  for (const [key, text] of after) if (before.get(key) !== text) keys.push(key);
  for (const key of before.keys()) if (!after.has(key)) keys.push(key);
  return keys;
}

/** Finds the keys that changed, at whatever depth, by comparing their text. A drop-in extends it with its own rules. */
export class Changes {
  readonly #data: Record<string, unknown>;
  #stored: Snapshot = new Map();
  /** What was loaded, for as long as nobody has asked for it. */
  #unread: object | undefined;

  /** @param data the live data. By default it has no prototype, so every key is the user's. */
  constructor(data = Object.create(null) as Record<string, unknown>) {
    this.#data = data;
  }

  get data(): Record<string, unknown> {
    if (this.#unread) this.#read(this.#unread);
    return this.#data;
  }

  /** What the store is known to have. */
  get stored(): Snapshot {
    if (this.#unread) this.#read(this.#unread);
    return this.#stored;
  }

  set stored(snapshot: Snapshot) {
    if (this.#unread) this.#read(this.#unread);
    this.#stored = snapshot;
  }

  /** Whether the data is sure to be as it was loaded, since nobody has asked for it. */
  get isUntouched(): boolean {
    return this.#unread !== undefined;
  }

  /** Takes in what the store has when the data is first asked for. Nobody may hold the live data yet. */
  absorbOnUse(incoming: object): void {
    this.#unread = incoming;
  }

  /** Takes in what the store has. A key that has not changed there keeps its live value. */
  absorb(incoming: object): void {
    const before = this.stored;
    this.#stored = new Map();
    for (const key of Object.keys(incoming)) {
      if (key.startsWith(RESERVED_PREFIX) || !this.admits(key)) continue;
      this.#stored.set(key, STRICT.member(incoming, key) ?? "null");
    }
    for (const key of changedKeys(before, this.stored)) {
      if (this.stored.has(key)) this.take(incoming, key);
      else this.drop(key);
    }
  }

  /** Takes in the store's new value of one key. */
  absorbKey(incoming: object, key: string): void {
    this.stored.set(key, STRICT.member(incoming, key) ?? "null");
    this.take(incoming, key);
  }

  /** Makes the live data hold just these keys. */
  replace(incoming: object): void {
    for (const key of Object.keys(this.data)) if (!Object.hasOwn(incoming, key)) this.drop(key);
    for (const key of Object.keys(incoming)) {
      if (this.admits(key) && !Object.is(this.data[key], Reflect.get(incoming, key))) this.take(incoming, key);
    }
  }

  /** Forgets the live data and the stored. */
  empty(): void {
    this.replace({});
    this.stored = new Map();
  }

  /** Drops the changes. */
  rollBack(): void {
    this.replace(parse(joinObject(this.stored)) as object);
  }

  /** Encodes the live data, or throws an error that names the key at fault. */
  snapshot(): Snapshot {
    return this.#encodeAll((key, error) => {
      throw new StarchError(`cannot save session key ${JSON.stringify(key)}: ${messageOf(error)}`);
    });
  }

  /** A snapshot that is only for comparing. A value that a save would refuse has a text that no stored one has. */
  sketch(): Snapshot {
    return this.#encodeAll(() => "");
  }

  /** The keys of a snapshot that are worth a save. */
  unsaved(snapshot: Snapshot, since = this.stored): string[] {
    return changedKeys(since, snapshot);
  }

  /** The members of /finish that bring the store up to a snapshot. */
  patch(snapshot: Snapshot): Fields | Promise<Fields> {
    const keys = changedKeys(this.stored, snapshot);
    const removed = keys.filter((key) => !snapshot.has(key));
    const set = joinObject(keys.map((key) => [key, snapshot.get(key)]));
    return { set, unset: removed.length > 0 ? stringify(removed) : undefined };
  }

  /** Whether the live data can hold this key. One that it inherits, such as a method, stays in the store untouched. */
  protected admits(key: string): boolean {
    return !(key in this.data) || Object.prototype.propertyIsEnumerable.call(this.data, key);
  }

  protected take(incoming: object, key: string): void {
    copyMember(incoming, this.data, key);
  }

  protected drop(key: string): void {
    Reflect.deleteProperty(this.data, key);
  }

  protected encode(key: string): string | undefined {
    return STRICT.member(this.data, key);
  }

  #read(incoming: object): void {
    this.#unread = undefined;
    this.absorb(incoming);
  }

  #encodeAll(refuse: (key: string, error: unknown) => string): Snapshot {
    const snapshot: Snapshot = new Map();
    for (const key of Object.keys(this.data)) {
      try {
        const text = this.encode(key);
        if (text === undefined) continue;
        if (key.startsWith(RESERVED_PREFIX))
          throw new TypeError(`keys that start with ${RESERVED_PREFIX} are reserved`);
        snapshot.set(key, text);
      } catch (error) {
        snapshot.set(key, refuse(key, error));
      }
    }
    return snapshot;
  }
}
