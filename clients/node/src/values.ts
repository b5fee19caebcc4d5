// JSON that keeps every digit of a number, and refuses what would be lost.

// The deepest record that the service reads. It writes less, and says so itself.
const MAX_DEPTH = 512;
const NUMBER = /^-?(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g;
/** A number that may not come back as it is written, or text in a string that looks like one. */
const DOUBTFUL_NUMBER = /(?:^|[\s:,[])(-?\d+[.eE][\d.eE+-]*|-?\d{16,}|-0)(?=[\s,\]}]|$)/g;
const BOXES = [Number, String, Boolean];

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
  if (!needsDigits(text)) return JSON.parse(text);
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

function needsDigits(text: string): boolean {
  DOUBTFUL_NUMBER.lastIndex = 0;
  for (let literal; (literal = DOUBTFUL_NUMBER.exec(text)?.[1]);) {
    if (String(Number(literal)) !== literal || isUnsafeInteger(literal)) return true;
  }
  return false;
}

function isUnsafeInteger(literal: string): boolean {
  return /^-?\d+$/.test(literal) && !Number.isSafeInteger(Number(literal));
}

function revive(holder: object, key: string, literal: string): number | ExactNumber {
  const number = Number(literal);
  const unsafeInteger = isUnsafeInteger(literal);
  if (!unsafeInteger && String(number) === literal) return number;
  if (unsafeInteger || normalised(String(number)) !== normalised(literal)) return new ExactNumber(literal);
  spell(holder, key, literal);
  return number;
}

function spell(holder: object, key: string, literal: string): void {
  spellings.set(holder, (spellings.get(holder) ?? new Map<string, string>()).set(key, literal));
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

/** Turns each `ExactNumber` within into the nearest `number`, which is written back in full while it stays in place. */
export function roundNumbers(holder: object, keys = Object.keys(holder)): void {
  for (const key of keys) {
    const value = (holder as Record<string, unknown>)[key];
    if (value instanceof ExactNumber) {
      Reflect.set(holder, key, value.valueOf());
      spell(holder, key, value.digits);
    } else if (typeof value === "object" && value !== null) {
      roundNumbers(value);
    }
  }
}

/** Like `JSON.stringify`, but writes a `bigint` or an `ExactNumber` in full, and throws rather than lose a value. */
export function stringify(value: unknown): string {
  return STRICT.encode(value, "", 0) ?? refuse("a value of type undefined is not JSON");
}

/** Copies one member, with its spelling. `__proto__` is a key like any other. */
export function copyMember(from: object, to: object, key: string): void {
  const value: unknown = Reflect.get(from, key);
  if (key in to) Object.defineProperty(to, key, { value, writable: true, enumerable: true, configurable: true });
  else (to as Record<string, unknown>)[key] = value;
  const literal = spellings.get(from)?.get(key);
  if (literal === undefined) spellings.get(to)?.delete(key);
  else spell(to, key, literal);
}

/** Makes a JSON object of values that are encoded already. One with no text is left out. */
export function joinObject(members: Iterable<readonly [key: string, text: string | undefined]>): string {
  let joined = "";
  for (const [key, text] of members) if (text !== undefined) joined += `${joined && ","}${JSON.stringify(key)}:${text}`;
  return `{${joined}}`;
}

/** Whether `JSON.stringify` writes a value in full, and just as an `Encoder` would. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value !== "object")
    return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
  if (value === null) return true;
  if (depth > MAX_DEPTH || "toJSON" in value || spellings.has(value)) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlain(item, depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype || Symbol.toStringTag in value) return false;
  for (const key in value) if (!isPlain((value as Record<string, unknown>)[key], depth + 1)) return false;
  return true;
}

/** Writes JSON. A value that JSON cannot hold is refused or, if `lenient`, treated as `JSON.stringify` treats it. */
export class Encoder {
  constructor(readonly lenient: boolean) {}

  /** One member of an object or array, spelled as it was parsed if it has not changed. No text means absent. */
  member(holder: object, key: string, depth = 0): string | undefined {
    const value: unknown = Reflect.get(holder, key);
    const literal = spellings.get(holder)?.get(key);
    return literal !== undefined && Object.is(value, Number(literal)) ? literal : this.encode(value, key, depth);
  }

  encode(value: unknown, key: string, depth: number): string | undefined {
    if (value === null || value instanceof ExactNumber) return String(value);
    switch (typeof value) {
      case "undefined":
        return undefined;
      case "boolean":
      case "bigint":
        return String(value);
      case "number":
        if (Number.isFinite(value)) return String(value);
        return this.lenient ? "null" : refuse(`${value} is not a JSON number`);
      case "string":
        return JSON.stringify(value);
      case "object":
        return depth === 0 && isPlain(value, 0) ? JSON.stringify(value) : this.#object(value, key, depth + 1);
      default:
        return this.lenient ? undefined : refuse(`a value of type ${typeof value} is not JSON`);
    }
  }

  #object(value: object, key: string, depth: number): string | undefined {
    if (depth > MAX_DEPTH + 1) refuse(`it contains itself, or is nested more than ${MAX_DEPTH} levels deep`);
    if ("toJSON" in value && typeof value.toJSON === "function") {
      const plain: unknown = value.toJSON.call(value, key);
      if (plain !== value) return this.encode(plain, key, depth) ?? (this.lenient ? undefined : stringify(plain));
    }
    if (Array.isArray(value)) {
      const hole = () => (this.lenient ? "null" : stringify(undefined));
      return `[${Array.from(value, (_, index) => this.member(value, String(index), depth) ?? hole()).join(",")}]`;
    }
    const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
    if (kind !== "Object" && !this.lenient) refuse(`a ${kind} is not JSON`);
    if (BOXES.some((box) => value instanceof box)) return JSON.stringify(value);
    return joinObject(Object.keys(value).map((name) => [name, this.member(value, name, depth)]));
  }
}

export const STRICT = new Encoder(false);

function refuse(reason: string): never {
  throw new TypeError(reason);
}
