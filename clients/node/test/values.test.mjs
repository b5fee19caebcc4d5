// Exact JSON, and the package itself.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";

import { Client, ExactNumber, parse, stringify } from "starch-client";

const require = createRequire(import.meta.url);

test("the installed package is under test, and can be required too", () => {
  assert.match(require.resolve("starch-client"), /node_modules.starch-client.dist/);
  assert.equal(require("starch-client").Client, Client);
});

test("only the public names can be imported", () => {
  const names = ["Client", "ExactNumber", "Refusal", "StarchError", "parse", "starch", "stringify"];
  assert.deepEqual(Object.keys(require("starch-client")).sort(), names);
  assert.throws(() => require("starch-client/dist/transport"), { code: "ERR_PACKAGE_PATH_NOT_EXPORTED" });
});

test("neighbouring big numbers stay apart when they are moved", () => {
  const ids = parse("[1265476890672672809,1265476890672672810]");
  assert.equal(stringify({ moved: ids.reverse() }), '{"moved":[1265476890672672810,1265476890672672809]}');
  assert.equal("user " + ids[0], "user 1265476890672672810");
  assert.equal(JSON.stringify(ids[0]), '"1265476890672672810"');
});

test("a number that fits is a plain number, and keeps its spelling until it changes", () => {
  const numbers = parse("[1.0,1e3,0.30000000000000004,-0.0,9007199254740991,2.50]");
  assert.deepEqual(numbers, [1, 1000, 0.1 + 0.2, -0, Number.MAX_SAFE_INTEGER, 2.5]);
  numbers[5]++;
  assert.equal(stringify(numbers), "[1.0,1e3,0.30000000000000004,-0.0,9007199254740991,3.5]");
});

test("digits inside strings are left alone, however many escapes there are", () => {
  const data = { '1.0"': '\\"2\\', long: '"7'.repeat(300_000), last: 3 };
  assert.deepEqual(parse(JSON.stringify(data)), data);
});

test("a bigint, a date and an undefined member are written as one would expect", () => {
  const data = { big: 2n ** 64n, at: new Date(0), gone: undefined };
  assert.equal(stringify(data), '{"big":18446744073709551616,"at":"1970-01-01T00:00:00.000Z"}');
});

test("what JSON would lose is refused", () => {
  const cycle = {};
  cycle.self = cycle;
  for (const value of [NaN, new Map(), new Set(), Symbol(), undefined, Promise.resolve(), cycle]) {
    assert.throws(() => stringify([value]), TypeError);
  }
  assert.throws(() => new ExactNumber('1,"admin":true'), TypeError);
});

test("half a surrogate pair, which the service stores, is read and written back", () => {
  assert.equal(stringify("a\ud83d\ude00b"), '"a\u{1f600}b"');
  const text = String.raw`{"\ud83d":["a\ud83d","\ude00b","\ude00\ud83d"]}`;
  assert.equal(stringify(parse(text)), text);
});

test("a malformed number is refused, and never read as another", () => {
  for (const text of ["[01]", "[5,01]", "--1", "[5,--1]", "[5,6,1.5.5]", "-", "1e"]) {
    assert.throws(() => parse(text), SyntaxError, text);
  }
});

test("a bad option is refused by name", () => {
  for (const options of [{ url: "localhost:1" }, { url: "http://me:pw@localhost" }, { token: "a\n" }, { timeout: 0 }]) {
    assert.throws(() => new Client(options), new RegExp(`${Object.keys(options)} must be`));
  }
});

test("a number keeps its digits wherever it stands, and beside text that looks like one", () => {
  for (const number of ["1.0", "-0", "1e3", "1E+2", "0.10", "9007199254740993", "-12345678901234567890", "1e999"]) {
    for (const around of ["[#]", "[1,#]", '{"a":#}', '{"a":[0.5,#,2.5],"b":", 1.5,"}', '["x:1.5",{"a":[#]}]']) {
      const text = around.replace("#", number);
      assert.equal(stringify(parse(text)), text);
      assert.equal(stringify(parse(around.replace("#", `\n${number} `))), text);
    }
  }
  assert.equal(String(parse("9007199254740993")), "9007199254740993");
});

test("what JSON would lose is refused deep inside a value that is otherwise plain", () => {
  for (const value of [NaN, new Map(), () => 1, [undefined], Array(1), { [Symbol.toStringTag]: "Other" }]) {
    assert.throws(() => stringify({ a: [{ b: value }] }), TypeError);
  }
});
