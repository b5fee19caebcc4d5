// A private service for an app's tests.

import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

import { messageOf, StarchError } from "./errors";

// Test clients speak plain HTTP, and would not send a Secure cookie back.
const DEFAULT_CONFIG = 'plugins = ["::CookieArgs", "::Lock"]\ncookie_secure = false\nstore = "::Memory"\n';

/** Which service to start. */
export interface TestServiceOptions {
  /** The config, as TOML. By default sessions are in memory, with `::Lock` and a cookie that works over plain HTTP. */
  config?: string;
  /** The `starch` command. Defaults to `$STARCH_BIN`, then `starch` on the path. */
  binary?: string;
}

/** A running service. */
export interface TestService {
  readonly url: string;
  /** Ends it, and puts `$STARCH_URL` back. It also ends with this process, which it does not keep alive. */
  stop(): Promise<void>;
}

/** Starts a service on a free loopback port, and points `$STARCH_URL` at it. */
export async function startService(options: TestServiceOptions = {}): Promise<TestService> {
  const { config = DEFAULT_CONFIG, binary = process.env.STARCH_BIN || "starch" } = options;
  const folder = mkdtempSync(join(tmpdir(), "starch-"));
  const file = join(folder, "starch.toml");
  writeFileSync(file, config);
  const child = spawn(binary, ["serve", "--config", file, "--listen", "127.0.0.1:0"], {
    stdio: ["ignore", "ignore", "pipe"],
    // The port is read from the log.
    env: { ...process.env, RUST_LOG: "info" },
  });
  const closed = new Promise((resolve) => child.once("close", resolve));
  const cleanUp = () => {
    process.off("exit", cleanUp);
    child.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  };
  process.on("exit", cleanUp);

  const url = await new Promise<string>((resolve, reject) => {
    const log: string[] = [];
    const lines = createInterface(child.stderr).on("line", (line) => {
      log.push(line);
      const address = /listening on (\S+)/.exec(line)?.[1];
      if (address === undefined) return;
      lines.removeAllListeners("line");
      resolve(address);
    });
    child.once("error", (error) => log.push(`${messageOf(error)}: install starch, or set STARCH_BIN`));
    void closed.then(() => {
      cleanUp();
      reject(new StarchError(`the Starch service did not start: ${log.join("\n")}`));
    });
  });
  child.unref();
  (child.stderr as { unref?(): void }).unref?.();

  const earlierUrl = process.env.STARCH_URL;
  process.env.STARCH_URL = url;
  async function stop(): Promise<void> {
    if (process.env.STARCH_URL === url) {
      if (earlierUrl === undefined) delete process.env.STARCH_URL;
      else process.env.STARCH_URL = earlierUrl;
    }
    child.ref();
    cleanUp();
    await closed;
  }
  return { url, stop };
}
