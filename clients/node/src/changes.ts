// A session's data beside the text it had in the store.

import { messageOf, StarchError } from "./errors";
import type { Fields } from "./service";
import { copyMember, joinObject, parse, STRICT, stringify } from "./values";

const RESERVED_PREFIX = "__STARCH_";

/** Each key's value as JSON text. */
export type Snapshot = Map<string, string>;

/** The keys that were set, changed or removed between two snapshots. */
export function changedKeys(before: Snapshot, after: Snapshot): string[] {
  return [...new Set([...after.keys(), ...before.keys()])].filter((key) => before.get(key) !== after.get(key));
}

/** Finds the keys that changed, at whatever depth, by comparing their text. A drop-in extends it with its own rules. */
export class Changes {
  /** What the store is known to have. */
  stored: Snapshot = new Map();

  /** @param data the live data. By default it has no prototype, so every key is the user's. */
  constructor(readonly data = Object.create(null) as Record<string, unknown>) {}

  /** Takes in what the store has. A key that has not changed there keeps its live value. */
  absorb(incoming: object): void {
    const before = this.stored;
    const keys = Object.keys(incoming).filter((key) => !key.startsWith(RESERVED_PREFIX) && this.admits(key));
    this.stored = new Map(keys.map((key) => [key, STRICT.member(incoming, key) ?? "null"]));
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
