//! Parses an image of Storable 2, from `freeze` or `nfreeze`, into the list of the things in it.
//!
//! Storable numbers things as it meets them, and names one that it meets again by its number. So a thing's place in the
//! list is that number, and a container holds the places of its members.

use serde_json::Value;

use crate::outcome::Unreadable::{self, Damaged, NotPerl};

/// Each level of Perl's data takes two or three: a reference, perhaps a class, and a container.
const MAX_DEPTH: usize = 256;

pub enum Thing {
    Scalar(Value),
    Reference(usize),
    Array(Vec<usize>),
    Hash(Vec<(String, usize)>),
    /// Something that is not data, and why.
    Opaque(&'static str),
}

pub struct Node {
    pub thing: Thing,
    /// A place in [`Image::classes`].
    pub class: Option<usize>,
}

/// The first node is what was frozen.
#[derive(Default)]
pub struct Image {
    pub nodes: Vec<Node>,
    pub classes: Vec<String>,
    pub bytes: usize,
}

/// How the machine that froze it writes numbers. `nfreeze` writes lengths with the high byte first, and no native number.
#[derive(Clone, Copy)]
struct Machine {
    is_big_endian: bool,
    integer_bytes: usize,
    float_bytes: usize,
}

struct Parser<'a> {
    rest: &'a [u8],
    machine: Machine,
    image: Image,
}

pub fn parse(bytes: &[u8]) -> Result<Image, Unreadable> {
    let (is_portable, rest) = match bytes.strip_prefix(b"pst0").unwrap_or(bytes) {
        [major @ (4 | 5), 2..32, rest @ ..] => (major & 1 == 1, rest),
        _ => return Err(NotPerl),
    };
    let machine = Machine { is_big_endian: true, integer_bytes: 8, float_bytes: 8 };
    let mut parser = Parser { rest, machine, image: Image { bytes: bytes.len(), ..Image::default() } };
    if !is_portable {
        parser.machine = parser.native_machine()?;
    }
    parser.thing(0)?;
    if parser.rest.is_empty() { Ok(parser.image) } else { Err(Damaged("something follows its data")) }
}

/// A Perl string that is not marked as UTF-8 has a character for each byte.
pub fn text(bytes: &[u8], is_utf8: bool) -> Option<String> {
    if is_utf8 { String::from_utf8(bytes.to_vec()).ok() } else { Some(bytes.iter().copied().map(char::from).collect()) }
}

impl<'a> Parser<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], Unreadable> {
        self.rest.split_off(..count).ok_or(Damaged("it ends too soon"))
    }

    fn byte(&mut self) -> Result<u8, Unreadable> {
        Ok(self.number(1, true)? as u8)
    }

    fn number(&mut self, count: usize, is_big_endian: bool) -> Result<u64, Unreadable> {
        let (bytes, append) = (self.take(count)?.iter(), |number: u64, byte: &u8| number << 8 | u64::from(*byte));
        Ok(if is_big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) })
    }

    fn length(&mut self, is_long: bool) -> Result<usize, Unreadable> {
        Ok(self.number(if is_long { 4 } else { 1 }, self.machine.is_big_endian)? as usize)
    }

    fn counted(&mut self, is_long: bool) -> Result<&'a [u8], Unreadable> {
        let length = self.length(is_long)?;
        self.take(length)
    }

    /// A length in one byte, or in four more if that byte has its top bit.
    fn packed_length(&mut self) -> Result<usize, Unreadable> {
        match self.byte()? {
            short @ ..0x80 => Ok(short.into()),
            _ => self.length(true),
        }
    }

    /// The digits of an integer's bytes in their order, and the sizes of an int, a long, a pointer and a float.
    fn native_machine(&mut self) -> Result<Machine, Unreadable> {
        let order = self.counted(false)?;
        match (order, self.take(4)?) {
            (b"1234" | b"12345678" | b"4321" | b"87654321", &[4, _, _, float_bytes]) => Ok(Machine {
                is_big_endian: !order.starts_with(b"1"),
                integer_bytes: order.len(),
                float_bytes: float_bytes.into(),
            }),
            _ => Err(Damaged("it was frozen on an unknown kind of machine")),
        }
    }

    /// Reads one thing, and gives its place.
    fn thing(&mut self, depth: usize) -> Result<usize, Unreadable> {
        if depth > MAX_DEPTH {
            return Err(Damaged("it is nested too deeply"));
        }
        match self.byte()? {
            kind::SEEN => {
                let place = self.number(4, true)? as usize;
                (place < self.image.nodes.len()).then_some(place).ok_or(Damaged("it refers to something that it lacks"))
            }
            kind @ (kind::BLESSED | kind::BLESSED_AGAIN) => {
                let number = self.packed_length()?;
                let class = if kind == kind::BLESSED { self.new_class(number)? } else { number };
                let place = self.thing(depth + 1)?;
                let node = self.image.nodes.get_mut(place).filter(|_| class < self.image.classes.len());
                node.ok_or(Damaged("it refers to a class that it lacks"))?.class = Some(class);
                Ok(place)
            }
            kind @ (kind::VERSION | kind::LONG_VERSION) => {
                self.counted(kind == kind::LONG_VERSION)?;
                self.thing(depth + 1)
            }
            kind => {
                // It takes its place before its members take theirs.
                let place = self.image.nodes.len();
                self.image.nodes.push(Node { thing: Thing::Scalar(Value::Null), class: None });
                let thing = self.contents(kind, depth + 1)?;
                if let Some(node) = self.image.nodes.get_mut(place) {
                    node.thing = thing;
                }
                Ok(place)
            }
        }
    }

    fn new_class(&mut self, length: usize) -> Result<usize, Unreadable> {
        let name = String::from_utf8_lossy(self.take(length)?).into_owned();
        self.image.classes.push(name);
        Ok(self.image.classes.len() - 1)
    }

    fn contents(&mut self, kind: u8, depth: usize) -> Result<Thing, Unreadable> {
        Ok(match kind {
            kind::REFERENCE | kind::OVERLOADED | kind::WEAK | kind::WEAK_OVERLOADED => {
                Thing::Reference(self.thing(depth)?)
            }
            kind::ARRAY => Thing::Array((0..self.length(true)?).map(|_| self.thing(depth)).collect::<Result<_, _>>()?),
            kind::HASH | kind::FLAGGED_HASH => self.hash(kind == kind::FLAGGED_HASH, depth)?,
            kind::HOOKED => {
                self.skip_hooked(depth).map(|()| Thing::Opaque("it holds an object with a Storable hook"))?
            }
            kind::CODE => self.thing(depth).map(|_| Thing::Opaque("it holds code"))?,
            kind::REGEXP => {
                let is_long = self.byte()? & 1 != 0;
                self.counted(is_long)?;
                self.counted(false).map(|_| Thing::Opaque("it holds a regular expression"))?
            }
            kind::TIED_ARRAY | kind::TIED_HASH | kind::TIED_SCALAR | kind::TIED_VALUE | kind::TIED_ITEM => {
                self.thing(depth)?;
                match kind {
                    kind::TIED_VALUE => self.thing(depth).map(drop)?,
                    kind::TIED_ITEM => self.take(4).map(drop)?,
                    _ => {}
                }
                Thing::Opaque("it holds a tied variable")
            }
            _ => self.scalar(kind)?.map_or(Thing::Opaque("it holds a scalar that JSON cannot"), Thing::Scalar),
        })
    }

    fn scalar(&mut self, kind: u8) -> Result<Option<Value>, Unreadable> {
        let Machine { is_big_endian, integer_bytes, float_bytes } = self.machine;
        Ok(match kind {
            kind::BYTES | kind::LONG_BYTES => text(self.counted(kind == kind::LONG_BYTES)?, false).map(Value::from),
            kind::TEXT | kind::LONG_TEXT => text(self.counted(kind == kind::LONG_TEXT)?, true).map(Value::from),
            kind::SMALL_INTEGER => Some((i64::from(self.byte()?) - 128).into()),
            kind::PORTABLE_INTEGER => Some((self.number(4, true)? as i32).into()),
            kind::INTEGER if integer_bytes == 4 => Some((self.number(4, is_big_endian)? as i32).into()),
            kind::INTEGER => Some((self.number(8, is_big_endian)? as i64).into()),
            kind::FLOAT if float_bytes == 8 => {
                serde_json::Number::from_f64(f64::from_bits(self.number(8, is_big_endian)?)).map(Value::from)
            }
            kind::FLOAT => self.take(float_bytes).map(|_| None)?,
            kind::UNDEFINED | kind::THE_UNDEFINED | kind::UNDEFINED_ITEM => Some(Value::Null),
            // As Perl prints them.
            kind::YES | kind::TRUE => Some(1.into()),
            kind::NO | kind::FALSE => Some("".into()),
            _ => return Err(Damaged("it holds a kind of thing that is unknown")),
        })
    }

    fn hash(&mut self, has_flags: bool, depth: usize) -> Result<Thing, Unreadable> {
        const UTF8: u8 = 1;
        const KEY_IS_THING: u8 = 8;
        const PLACEHOLDER: u8 = 16;

        self.take(has_flags.into())?;
        let (mut entries, mut has_odd_key) = (Vec::new(), false);
        for _ in 0..self.length(true)? {
            let value = self.thing(depth)?;
            let flags = if has_flags { self.byte()? } else { 0 };
            let key = match flags & KEY_IS_THING {
                0 => text(self.counted(true)?, flags & UTF8 != 0),
                _ => self.thing(depth).map(|_| None)?,
            };
            has_odd_key |= key.is_none();
            entries.extend(key.filter(|_| flags & PLACEHOLDER == 0).map(|key| (key, value)));
        }
        Ok(if has_odd_key { Thing::Opaque("it holds a key that is not text") } else { Thing::Hash(entries) })
    }

    /// Passes over what an object's `STORABLE_freeze` returned: the things that it refers to, its class, its text, and
    /// the numbers of those things.
    fn skip_hooked(&mut self, depth: usize) -> Result<(), Unreadable> {
        const IS_TIED: u8 = 0x03;
        const LONG_CLASS: u8 = 0x04;
        const LONG_TEXT: u8 = 0x08;
        const LONG_LIST: u8 = 0x10;
        const KNOWN_CLASS: u8 = 0x20;
        const THING_FOLLOWS: u8 = 0x40;
        const HAS_LIST: u8 = 0x80;

        let mut flags = self.byte()?;
        let is_tied = flags & IS_TIED == IS_TIED;
        self.take(is_tied.into())?;
        while flags & THING_FOLLOWS != 0 {
            self.thing(depth)?;
            flags = self.byte()?;
        }
        let number = self.length(flags & LONG_CLASS != 0)?;
        if flags & KNOWN_CLASS == 0 {
            self.new_class(number)?;
        }
        self.counted(flags & LONG_TEXT != 0)?;
        if flags & HAS_LIST != 0 {
            let count = self.length(flags & LONG_LIST != 0)?;
            self.take(count.saturating_mul(4))?;
        }
        if is_tied { self.thing(depth).map(drop) } else { Ok(()) }
    }
}

/// The byte that each thing starts with.
mod kind {
    pub const SEEN: u8 = 0;
    pub const LONG_BYTES: u8 = 1;
    pub const ARRAY: u8 = 2;
    pub const HASH: u8 = 3;
    pub const REFERENCE: u8 = 4;
    pub const UNDEFINED: u8 = 5;
    pub const INTEGER: u8 = 6;
    pub const FLOAT: u8 = 7;
    pub const SMALL_INTEGER: u8 = 8;
    pub const PORTABLE_INTEGER: u8 = 9;
    pub const BYTES: u8 = 10;
    pub const TIED_ARRAY: u8 = 11;
    pub const TIED_HASH: u8 = 12;
    pub const TIED_SCALAR: u8 = 13;
    pub const THE_UNDEFINED: u8 = 14;
    pub const YES: u8 = 15;
    pub const NO: u8 = 16;
    pub const BLESSED: u8 = 17;
    pub const BLESSED_AGAIN: u8 = 18;
    pub const HOOKED: u8 = 19;
    pub const OVERLOADED: u8 = 20;
    pub const TIED_VALUE: u8 = 21;
    pub const TIED_ITEM: u8 = 22;
    pub const TEXT: u8 = 23;
    pub const LONG_TEXT: u8 = 24;
    pub const FLAGGED_HASH: u8 = 25;
    pub const CODE: u8 = 26;
    pub const WEAK: u8 = 27;
    pub const WEAK_OVERLOADED: u8 = 28;
    pub const VERSION: u8 = 29;
    pub const LONG_VERSION: u8 = 30;
    pub const UNDEFINED_ITEM: u8 = 31;
    pub const REGEXP: u8 = 32;
    pub const TRUE: u8 = 35;
    pub const FALSE: u8 = 36;
}
