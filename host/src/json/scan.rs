//! Walks JSON text, checking its grammar and depth.
//!
//! Each function takes the offset of something and returns the offset after it, which keeps the position in a register.

/// Why text is not the JSON that was wanted.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Fault {
    /// It is no JSON, from this byte on.
    Syntax(usize),
    /// It nests deeper than allowed.
    TooDeep,
    /// It is JSON, but no object.
    NotAnObject,
}

/// The offset after what was read, or else that of the fault.
pub(super) type Step = Result<usize, usize>;

/// Stands for an offset in a failed [`Step`].
const TOO_DEEP: usize = usize::MAX;

/// A member's key, with its quotes, and its value, as byte offsets.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub key: usize,
    pub key_end: usize,
    pub value: usize,
    pub end: usize,
}

/// Checks that `text` is one JSON value that nests at most `max_depth` levels.
pub fn check(text: &str, max_depth: usize) -> Result<(), Fault> {
    let bytes = text.as_bytes();
    finish(bytes, value(bytes, token(bytes, 0), max_depth))
}

/// Checks that only space follows `step`.
pub(super) fn finish(bytes: &[u8], step: Step) -> Result<(), Fault> {
    match step.map(|at| token(bytes, at).1) {
        Ok(end) if end == bytes.len() => Ok(()),
        Err(TOO_DEEP) => Err(Fault::TooDeep),
        Ok(at) | Err(at) => Err(Fault::Syntax(at)),
    }
}

/// The byte at `at`, or past the end NUL, which is valid nowhere.
#[inline(always)]
fn byte(bytes: &[u8], at: usize) -> u8 {
    bytes.get(at).copied().unwrap_or(0)
}

/// The first byte from `at` on that is no space, and its offset.
#[inline(always)]
pub(super) fn token(bytes: &[u8], at: usize) -> (u8, usize) {
    match byte(bytes, at) {
        first @ b'!'.. => (first, at),
        _ => after_space(bytes, at),
    }
}

#[cold]
fn after_space(bytes: &[u8], mut at: usize) -> (u8, usize) {
    while matches!(byte(bytes, at), b' ' | b'\t' | b'\n' | b'\r') {
        at += 1;
    }
    (byte(bytes, at), at)
}

#[inline(always)]
fn value(bytes: &[u8], (first, at): (u8, usize), depth: usize) -> Step {
    match first {
        b'"' => string(bytes, at, &mut false),
        b'1'..=b'9' => fraction_and_exponent(bytes, digits(bytes, at + 1)),
        _ => other_value(bytes, first, at, depth),
    }
}

#[inline(never)]
fn other_value(bytes: &[u8], first: u8, at: usize, depth: usize) -> Step {
    let word = |word: &[u8]| if bytes[at..].starts_with(word) { Ok(at + word.len()) } else { Err(at) };
    match first {
        b'{' => object(bytes, at, depth, |_, _| {}),
        b'[' => array(bytes, at, depth, |_, _| {}),
        b't' => word(b"true"),
        b'f' => word(b"false"),
        b'n' => word(b"null"),
        _ => {
            let at = at + usize::from(first == b'-');
            fraction_and_exponent(bytes, if byte(bytes, at) == b'0' { at + 1 } else { some_digits(bytes, at)? })
        }
    }
}

/// Walks the items between the bracket at `at` and `close`.
#[inline(always)]
fn items(bytes: &[u8], at: usize, close: u8, mut item: impl FnMut((u8, usize)) -> Step) -> Step {
    let mut next = token(bytes, at + 1);
    if next.0 == close {
        return Ok(next.1 + 1);
    }
    loop {
        match token(bytes, item(next)?) {
            (b',', at) => next = token(bytes, at + 1),
            (last, at) => return if last == close { Ok(at + 1) } else { Err(at) },
        }
    }
}

/// `member` is also told whether the key has escapes.
#[inline(always)]
pub(super) fn object(bytes: &[u8], at: usize, depth: usize, mut member: impl FnMut(Span, bool)) -> Step {
    let depth = depth.checked_sub(1).ok_or(TOO_DEEP)?;
    items(bytes, at, b'}', |(first, key)| {
        let mut has_escapes = false;
        let key_end = if first == b'"' { string(bytes, key, &mut has_escapes)? } else { return Err(key) };
        let start = match token(bytes, key_end) {
            (b':', at) => token(bytes, at + 1),
            (_, at) => return Err(at),
        };
        let end = value(bytes, start, depth)?;
        member(Span { key, key_end, value: start.1, end }, has_escapes);
        Ok(end)
    })
}

#[inline(always)]
pub(super) fn array(bytes: &[u8], at: usize, depth: usize, mut item: impl FnMut(usize, usize)) -> Step {
    let depth = depth.checked_sub(1).ok_or(TOO_DEEP)?;
    items(bytes, at, b']', |start| value(bytes, start, depth).inspect(|end| item(start.1, *end)))
}

#[inline(always)]
fn string(bytes: &[u8], mut at: usize, has_escapes: &mut bool) -> Step {
    loop {
        at = plain_text(bytes, at + 1);
        if byte(bytes, at) == b'"' {
            return Ok(at + 1);
        }
        (at, *has_escapes) = (escape(bytes, at)? - 1, true);
    }
}

/// Moves to the next quote, backslash or control character, eight bytes at a time.
#[inline(always)]
pub(super) fn plain_text(bytes: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    while let Some(chunk) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        let word = u64::from_le_bytes(*chunk);
        // With bit 1 flipped, a quote and the control characters are the bytes below 0x21.
        let low = (word ^ (ONES * 2)).wrapping_sub(ONES * 0x21);
        let backslash = (word ^ (ONES * u64::from(b'\\'))).wrapping_sub(ONES);
        let hits = (low | backslash) & !word & (ONES << 7);
        if hits != 0 {
            return at + hits.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    while !matches!(byte(bytes, at), ..0x20 | b'"' | b'\\') {
        at += 1;
    }
    at
}

#[cold]
fn escape(bytes: &[u8], at: usize) -> Step {
    match bytes.get(at..).unwrap_or_default() {
        [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => Ok(at + 2),
        [b'\\', b'u', a, b, c, d, ..] if [a, b, c, d].into_iter().all(u8::is_ascii_hexdigit) => Ok(at + 6),
        [b'\\', ..] => Err(at + 1),
        _ => Err(at),
    }
}

#[inline(always)]
fn digits(bytes: &[u8], mut at: usize) -> usize {
    while byte(bytes, at).is_ascii_digit() {
        at += 1;
    }
    at
}

fn some_digits(bytes: &[u8], at: usize) -> Step {
    Some(digits(bytes, at)).filter(|end| *end > at).ok_or(at)
}

#[inline(always)]
fn fraction_and_exponent(bytes: &[u8], mut at: usize) -> Step {
    if byte(bytes, at) == b'.' {
        at = some_digits(bytes, at + 1)?;
    }
    if byte(bytes, at) | 0x20 == b'e' {
        at = some_digits(bytes, at + 1 + usize::from(matches!(byte(bytes, at + 1), b'+' | b'-')))?;
    }
    Ok(at)
}
