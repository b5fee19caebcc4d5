// A session's data beside the text it had in the store.

import { messageOf, StarchError } from "./errors";
import { copyMember, definedKeys, joinObject, stringify, stringifyMember } from "./values";

const RESERVED_PREFIX = "__STARCH_";

/** Each key's value as JSON text. */
export type Snapshot = Map<string, string>;

/** Finds the keys that changed, at whatever depth, by comparing their text. */
export class Changes {
  /** The live data. It has no prototype, so every key is the user's. */
  readonly data = Object.create(null) as Record<string, unknown>;
  /** What the store is known to have. */
  stored: Snapshot = new Map();

  /** Takes in what the store has. A key that has not changed there keeps its live value. */
  absorb(incoming: object): void {
    const keys = Object.keys(incoming).filter((key) => !key.startsWith(RESERVED_PREFIX));
    const stored = new Map(keys.map((key) => [key, stringifyMember(incoming, key)]));
    for (const key of this.stored.keys()) if (!stored.has(key)) Reflect.deleteProperty(this.data, key);
    for (const [key, text] of stored) if (text !== this.stored.get(key)) copyMember(incoming, this.data, key);
    this.stored = stored;
  }

  /** Makes the live data hold just these keys. */
  replace(incoming: object): void {
    for (const key of Object.keys(this.data)) if (!Object.hasOwn(incoming, key)) Reflect.deleteProperty(this.data, key);
    for (const key of Object.keys(incoming)) {
      if (!Object.is(this.data[key], Reflect.get(incoming, key))) copyMember(incoming, this.data, key);
    }
  }

  /** Forgets the live data and the stored. */
  empty(): void {
    this.replace({});
    this.stored = new Map();
  }

  /** Encodes the live data, or throws an error that names the key at fault. */
  snapshot(): Snapshot {
    return new Map(definedKeys(this.data).map((key) => [key, this.#encode(key)]));
  }

  /** Whether the snapshot has anything to save. */
  differs(snapshot: Snapshot): boolean {
    return snapshot.size !== this.stored.size || [...snapshot].some(([key, text]) => text !== this.stored.get(key));
  }

  /** Whether the live data has anything to save, or a value that a save would refuse. */
  mayDiffer(): boolean {
    try {
      return this.differs(this.snapshot());
    } catch {
      return true;
    }
  }

  /** The `set` and `unset` members of /finish. */
  patch(snapshot: Snapshot): [name: string, text: string][] {
    const changed = [...snapshot].filter(([key, text]) => text !== this.stored.get(key));
    const removed = [...this.stored.keys()].filter((key) => !snapshot.has(key));
    const members: [string, string][] = [["set", joinObject(changed)]];
    if (removed.length > 0) members.push(["unset", stringify(removed)]);
    return members;
  }

  #encode(key: string): string {
    try {
      if (key.startsWith(RESERVED_PREFIX)) throw new TypeError(`keys that start with ${RESERVED_PREFIX} are reserved`);
      stringify(key);
      return stringifyMember(this.data, key);
    } catch (error) {
      throw new StarchError(`cannot save session key ${JSON.stringify(key)}: ${messageOf(error)}`);
    }
  }
}
