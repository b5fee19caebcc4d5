// The installed types, beside those of each framework.

import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import ts from "typescript";

const pathOf = (name) => fileURLToPath(new URL(`types/${name}`, import.meta.url));
const options = { strict: true, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.Node16, types: ["node"] };
const host = ts.createCompilerHost(options);
const [{ getSourceFile }, parsed] = [host, new Map()];
host.getCurrentDirectory = () => pathOf("");
host.getSourceFile = (name, ...rest) => parsed.get(name) ?? parsed.set(name, getSourceFile(name, ...rest)).get(name);

/** The errors in an app and in this package's declarations. Other packages' are not checked, which would take long. */
function errorsOf(...names) {
  const program = ts.createProgram(names.map(pathOf), options, host);
  // Where two declarations of Express's request clash, the error is in the first.
  const isChecked = ({ fileName }) => !/node_modules\/(?!starch-client|@types\/express)/.test(fileName);
  const files = program.getSourceFiles().filter(isChecked);
  const errors = files.flatMap((file) => program.getSemanticDiagnostics(file));
  return ts.formatDiagnostics([...program.getOptionsDiagnostics(), ...errors], host);
}

test("the types fit Express, Fastify and Hono", () => {
  assert.equal(errorsOf("express.ts", "frameworks.mts"), "");
});

test("the drop-in's types fit beside @types/express-session, for import and for require", () => {
  assert.equal(errorsOf("express-session.mts", "express-session-required.ts"), "");
});

test("the older module resolution, which knows no exports, finds the types too", () => {
  const older = { moduleResolution: ts.ModuleResolutionKind.Node10 };
  for (const entry of ["", "/express-session", "/fastify", "/fetch", "/testing"]) {
    const { resolvedModule } = ts.resolveModuleName(`starch-client${entry}`, pathOf("express.ts"), older, host);
    assert.match(resolvedModule.resolvedFileName, new RegExp(`dist${entry}(/index)?\\.d\\.ts$`));
  }
});
