// What the tests share: a server for one test, and a visitor who keeps cookies.

import { once } from "node:events";
import { createServer, request, Server } from "node:http";
import { text } from "node:stream/consumers";

/** Serves an app or a server until the test ends, and gives its URL. */
export async function serve(t, app) {
  const server = (app instanceof Server ? app : createServer(app)).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** Lets a test hold a handler at one point: the handler awaits `pass()`, the test awaits `reached` and calls `open()`. */
export function gate() {
  const held = {};
  const opened = new Promise((resolve) => (held.open = resolve));
  held.reached = new Promise((resolve) => (held.pass = () => (resolve(), opened)));
  return held;
}

/** The lines that are warned of during a test, which are kept off the console. */
export function warnings(t) {
  const lines = [];
  t.mock.method(console, "warn", (line) => lines.push(line));
  return lines;
}

/** The cookies of a `Response`. Debian's Node 18 has no `getSetCookie`. A comma that no `name=` follows is part of a date. */
export const setCookies = (response) => response.headers.get("set-cookie")?.split(/, (?=\w+=)/) ?? [];

export class Browser {
  constructor(url, cookies = {}) {
    this.url = url;
    this.cookies = { ...cookies };
  }

  /** Another browser with the cookies that this one has now. */
  copy(url = this.url) {
    return new Browser(url, this.cookies);
  }

  get header() {
    const pairs = Object.entries(this.cookies).map((pair) => pair.join("="));
    return pairs.length > 0 ? { cookie: pairs.join("; ") } : {};
  }

  keep(lines) {
    for (const line of lines) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (/Max-Age=0/.test(line) || Date.parse(/Expires=([^;]+)/.exec(line)?.[1]) <= Date.now())
        delete this.cookies[name];
      else this.cookies[name] = value;
    }
  }

  async get(path, headers = {}) {
    const [response] = await once(
      request(this.url + path, { headers: { ...this.header, ...headers } }).end(),
      "response",
    );
    const cookies = response.headers["set-cookie"] ?? [];
    this.keep(cookies);
    const body = await text(response);
    const isJson = response.headers["content-type"]?.includes("json");
    return { status: response.statusCode, headers: response.headers, cookies, body: isJson ? JSON.parse(body) : body };
  }

  async body(path) {
    return (await this.get(path)).body;
  }
}
