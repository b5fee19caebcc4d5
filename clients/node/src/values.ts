// JSON that keeps every digit of a number, and refuses what would be lost.

const MAX_DEPTH = 100;
const NUMBER = /^-?(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g;
// With the `u` flag a pair counts as one character, so only half of one matches.
const LONE_SURROGATE = /\p{Surrogate}/u;

/** How each parsed object or array spelled numbers such as `1.0`, which other languages tell from `1`. */
const spellings = new WeakMap<object, Map<string, string>>();

/** A number that a JavaScript `number` would round, such as a 64-bit id. */
export class ExactNumber {
  /** @param digits the number as JSON writes it */
  constructor(readonly digits: string) {
    if (!NUMBER.test(digits)) throw new TypeError("an ExactNumber needs the digits of a JSON number");
    Object.freeze(this);
  }

  /** All the digits. `BigInt(String(n))` gives an integer exactly. */
  toString(): string {
    return this.digits;
  }

  /** The nearest `number`. */
  valueOf(): number {
    return Number(this.digits);
  }

  /** `JSON.stringify` writes the digits as a string; `stringify` writes them as a number. */
  toJSON(): string {
    return this.digits;
  }

  /** The digits wherever text may be meant, so that `"id " + n` is not rounded. */
  [Symbol.toPrimitive](hint: string): string | number {
    return hint === "number" ? this.valueOf() : this.digits;
  }
}

/** Decodes JSON so that `stringify` writes its numbers back digit for digit. */
export function parse(text: string): unknown {
  // JSON.parse hides a number's text from its reviver, so each number is swapped for its index in this list.
  const literals: string[] = [];
  const indexed = text.replace(STRING_OR_NUMBER, (token) => {
    if (token.startsWith('"')) return token;
    if (!NUMBER.test(token)) throw new SyntaxError("malformed number in JSON");
    return String(literals.push(token) - 1);
  });
  return JSON.parse(indexed, function (this: object, key, value: unknown) {
    return typeof value === "number" ? revive(this, key, literals[value] ?? "") : value;
  });
}

function revive(holder: object, key: string, literal: string): number | ExactNumber {
  const number = Number(literal);
  const unsafeInteger = /^-?\d+$/.test(literal) && !Number.isSafeInteger(number);
  if (!unsafeInteger && String(number) === literal) return number;
  if (unsafeInteger || normalised(String(number)) !== normalised(literal)) return new ExactNumber(literal);
  spellings.set(holder, (spellings.get(holder) ?? new Map<string, string>()).set(key, literal));
  return number;
}

/** One spelling for each magnitude. */
function normalised(literal: string): string {
  const [, whole, fraction = "", exponent = "0"] = NUMBER.exec(literal) ?? [];
  if (whole === undefined) return literal;
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first < 0) return "0";
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return `${digits.slice(first, end)}e${whole.length - first + Number(exponent)}`;
}

/** Like `JSON.stringify`, but writes a `bigint` or an `ExactNumber` in full, and throws rather than lose a value. */
export function stringify(value: unknown): string {
  return encode(value, 0);
}

/** Encodes one member of an object or array, spelled as it was parsed if it has not changed. */
export function stringifyMember(holder: object, key: string, depth = 0): string {
  const value: unknown = Reflect.get(holder, key);
  const literal = spellings.get(holder)?.get(key);
  return literal !== undefined && Object.is(value, Number(literal)) ? literal : encode(value, depth);
}

/** Copies one member, with its spelling. `__proto__` is a key like any other. */
export function copyMember(from: object, to: object, key: string): void {
  const value: unknown = Reflect.get(from, key);
  Object.defineProperty(to, key, { value, writable: true, enumerable: true, configurable: true });
  const spelled = spellings.get(to) ?? new Map<string, string>();
  const literal = spellings.get(from)?.get(key);
  if (literal === undefined) spelled.delete(key);
  else spellings.set(to, spelled.set(key, literal));
}

/** The keys that JSON keeps: one that is `undefined` counts as absent. */
export function definedKeys(object: object): string[] {
  return Object.keys(object).filter((key) => Reflect.get(object, key) !== undefined);
}

/** Makes a JSON object of values that are encoded already. */
export function joinObject(members: [key: string, text: string][]): string {
  return `{${members.map(([key, text]) => `${stringify(key)}:${text}`).join(",")}}`;
}

function encode(value: unknown, depth: number): string {
  if (value === null || value instanceof ExactNumber) return String(value);
  switch (typeof value) {
    case "boolean":
    case "bigint":
      return String(value);
    case "number":
      if (!Number.isFinite(value)) throw new TypeError(`${value} is not a JSON number`);
      return String(value);
    case "string":
      if (LONE_SURROGATE.test(value)) throw new TypeError("a lone surrogate is not Unicode text");
      return JSON.stringify(value);
    case "object":
      return encodeObject(value, depth + 1);
    default:
      throw new TypeError(`a value of type ${typeof value} is not JSON`);
  }
}

function encodeObject(value: object, depth: number): string {
  if (depth > MAX_DEPTH + 1) throw new TypeError(`it contains itself, or is nested more than ${MAX_DEPTH} levels deep`);
  if ("toJSON" in value && typeof value.toJSON === "function") return encode(value.toJSON.call(value), depth);
  if (Array.isArray(value)) {
    return `[${Array.from(value, (_, index) => stringifyMember(value, String(index), depth)).join(",")}]`;
  }
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (kind !== "Object") throw new TypeError(`a ${kind} is not JSON`);
  return joinObject(definedKeys(value).map((key) => [key, stringifyMember(value, key, depth)]));
}
