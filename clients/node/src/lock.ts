// Waiting for a lock of the `::Lock` plugin.

import { setTimeout as sleep } from "node:timers/promises";

import { StarchError } from "./errors";

const FIRST_PAUSE_MILLISECONDS = 10;
const LONGEST_PAUSE_MILLISECONDS = 250;

/** How long to hold a lock, and to wait for it. */
export interface LockOptions {
  /** Seconds after which the lock lapses, should this process die. Defaults to 30. */
  seconds?: number;
  /** Seconds to wait for another holder. Defaults to `seconds`, by when that holder's lock would have lapsed. */
  wait?: number;
}

/** Calls `acquire` until it gives a token, with pauses that grow and are spread at random. */
export async function waitForLock(name: string, wait: number, acquire: () => Promise<unknown>): Promise<unknown> {
  if (!(wait >= 0)) throw new TypeError("wait must be a number of seconds, 0 or more");
  const deadline = performance.now() + wait * 1000;
  for (let pause = FIRST_PAUSE_MILLISECONDS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLISECONDS)) {
    const token = await acquire();
    if (token !== null) return token;
    const left = deadline - performance.now();
    if (left <= 0) {
      throw new StarchError(`the lock ${JSON.stringify(name)} was still held after ${wait} s`, { conflict: true });
    }
    await sleep(Math.min(left, pause * (0.5 + Math.random())));
  }
}
