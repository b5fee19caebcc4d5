// Requests by a function call, to the service that the package starch-engine runs inside this process.

import { createRequire } from "node:module";
import { resolve as resolvePath } from "node:path";

import { messageOf, StarchError } from "./errors";
import { type Answer, checkedTimeout, type Transport } from "./transport";

/** How the url of an engine starts. */
export const EMBEDDED = "embedded:";

interface Engine {
  send(route: string, body: string, isOnDemand: boolean, listener: (answer: Answer) => void): void;
}

interface EnginePackage {
  Engine: new (config: string | undefined) => Engine;
}

/** The engine of one config. */
export class EmbeddedTransport implements Transport {
  readonly #engine: Engine;
  readonly #timeout: number;

  constructor(
    readonly url: string,
    timeout?: number,
  ) {
    this.#timeout = checkedTimeout(timeout);
    const path = url.slice(EMBEDDED.length);
    this.#engine = new (loadPackage().Engine)(path ? resolvePath(path) : undefined);
  }

  send(route: string, body: string, headers: Readonly<Record<string, string>>): Promise<Answer> {
    return new Promise((resolve, reject) => {
      this.#engine.send(route, body, "Starch-Request" in headers, (answer) => {
        clearTimeout(timer);
        resolve(answer);
      });
      // It also keeps the process alive meanwhile.
      const timer = setTimeout(() => {
        const message = `the Starch service at ${this.url} is unavailable: ${route} timed out after ${this.#timeout} ms`;
        reject(new StarchError(message, { unavailable: true }));
      }, this.#timeout);
    });
  }

  close(): void {
    // The engine is the process's, and does not keep it alive.
  }
}

function loadPackage(): EnginePackage {
  try {
    // A bundler would follow a plain `require`, and fail for an app that has no engine.
    return createRequire(__filename)("starch-engine") as EnginePackage;
  } catch (error) {
    const cause = messageOf(error).replace(/\n.*/s, "");
    throw new StarchError(`an embedded: url needs the package starch-engine; install it (${cause})`, { cause: error });
  }
}
