// The Starch service inside this process. starch-client uses it for a url that starts with `embedded:`.

"use strict";

const { join } = require("node:path");

const native = require("./native.node");

const LIBRARIES = join(__dirname, "lib", "starch");

process.on("exit", () => native.settle());

/** A way to the service of one config. All that name the same config share that service, in any thread. */
class Engine {
  #submit;
  #listeners = new Map();
  #lastTicket = 0;

  /** @param {string | undefined} config the file's absolute path; without one, the config is found as by `starch serve` */
  constructor(config) {
    this.#submit = native.connect(config, LIBRARIES, (ticket, status, headers, body) => {
      const listener = this.#listeners.get(ticket);
      this.#listeners.delete(ticket);
      listener({ status, headers: new Map(headers), body });
    });
  }

  /**
   * Hands a request to the engine's thread, and calls `listener` with the answer. The wait does not keep the process
   * alive: the caller's timer does.
   */
  send(route, body, isOnDemand, listener) {
    const ticket = ++this.#lastTicket;
    this.#submit(ticket, route, body, isOnDemand);
    this.#listeners.set(ticket, listener);
  }
}

module.exports = { Engine };
