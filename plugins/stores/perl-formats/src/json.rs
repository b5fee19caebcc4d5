//! Turns a frozen hash into JSON, in the form in which the Catalyst plugin of the Perl client keeps a session.
//!
//! A value that JSON can hold stands under its key. One with an object in it stands under `__perl:KEY`, with each array
//! tagged: `["array", ITEM…]`, `["object", CLASS, VALUE]` or `["scalar", VALUE]`.

use serde_json::{Map, Value, json};

use crate::outcome::{Decoded, Unreadable};
use crate::storable::{Image, Node, Thing};

const PREFIX: &str = "__perl:";

/// A state may nest 100 levels, and [`nest`] adds one.
const MAX_DEPTH: usize = 90;

enum Refusal {
    NeedsTags,
    NotData(&'static str),
    TooLarge,
}

struct Writer<'a> {
    image: &'a Image,
    /// Things that are referred to many times could otherwise make a small record grow without bound.
    bytes_left: usize,
    /// The places of the containers that are being written.
    ancestors: Vec<usize>,
}

pub fn of_hash(image: &Image) -> Result<Decoded, Unreadable> {
    let Some(Node { thing: Thing::Hash(entries), .. }) = image.nodes.first() else {
        return Err(Unreadable::Damaged("it is not a plain hash"));
    };
    let mut writer = Writer { image, bytes_left: (256 << 10) + 16 * image.bytes, ancestors: vec![0] };
    let (mut object, mut left_out) = (Map::new(), Vec::new());
    for (key, place) in entries {
        let plain = if key.starts_with(PREFIX) { Err(Refusal::NeedsTags) } else { writer.value(*place, false, 0) };
        let entry = match plain {
            Err(Refusal::NeedsTags) => writer.value(*place, true, 0).map(|value| (format!("{PREFIX}{key}"), value)),
            plain => plain.map(|value| (key.clone(), value)),
        };
        match entry {
            Ok((key, value)) => drop(object.insert(key, value)),
            Err(Refusal::NotData(reason)) => left_out.push((key.clone(), reason)),
            Err(_) => return Err(Unreadable::Damaged("it refers to the same things too often")),
        }
    }
    Ok(Decoded { value: object.into(), expires_at: None, left_out })
}

/// Puts a decoded hash into another under `key`, unless that has the key already.
pub fn nest(outer: &mut Map<String, Value>, key: &str, inner: Map<String, Value>) {
    let tagged_key = format!("{PREFIX}{key}");
    if outer.contains_key(key) || outer.contains_key(&tagged_key) {
        return;
    }
    if !inner.keys().any(|key| key.starts_with(PREFIX)) {
        outer.insert(key.into(), inner.into());
        return;
    }
    let entries = inner.into_iter().map(|(key, value)| match key.strip_prefix(PREFIX) {
        Some(key) => (key.to_owned(), value),
        None => (key, tagged(value)),
    });
    outer.insert(tagged_key, entries.collect());
}

fn tagged(plain: Value) -> Value {
    match plain {
        Value::Array(items) => ["array".into()].into_iter().chain(items.into_iter().map(tagged)).collect::<Value>(),
        Value::Object(entries) => entries.into_iter().map(|(key, value)| (key, tagged(value))).collect(),
        scalar => scalar,
    }
}

impl<'a> Writer<'a> {
    fn spend(&mut self, bytes: usize) -> Result<(), Refusal> {
        self.bytes_left = self.bytes_left.checked_sub(bytes + 8).ok_or(Refusal::TooLarge)?;
        Ok(())
    }

    fn node(&self, place: usize) -> Result<&'a Node, Refusal> {
        self.image.nodes.get(place).ok_or(Refusal::NotData("it is missing"))
    }

    /// The value of a scalar, which may be a reference.
    fn value(&mut self, place: usize, has_tags: bool, depth: usize) -> Result<Value, Refusal> {
        match &self.node(place)?.thing {
            Thing::Scalar(value) => self.spend(value.as_str().map_or(0, str::len)).map(|()| value.clone()),
            Thing::Reference(_) if depth >= MAX_DEPTH => Err(Refusal::NotData("it is nested too deeply")),
            Thing::Reference(target) if self.ancestors.contains(target) => Err(Refusal::NotData("it holds itself")),
            Thing::Reference(target) => {
                self.ancestors.push(*target);
                let value = self.referent(*target, has_tags, depth + 1);
                self.ancestors.pop();
                value
            }
            Thing::Opaque(reason) => Err(Refusal::NotData(reason)),
            Thing::Array(_) | Thing::Hash(_) => Err(Refusal::NotData("it is malformed")),
        }
    }

    fn referent(&mut self, place: usize, has_tags: bool, depth: usize) -> Result<Value, Refusal> {
        let node = self.node(place)?;
        let class = node.class.and_then(|class| self.image.classes.get(class));
        self.spend(class.map_or(0, String::len))?;
        let depth = depth + usize::from(class.is_some());
        let contents = match &node.thing {
            Thing::Opaque(reason) => return Err(Refusal::NotData(reason)),
            Thing::Scalar(flag) if class.is_some_and(|class| class == "JSON::PP::Boolean") => {
                return Ok((*flag == 1 || *flag == "1").into());
            }
            _ if class.is_some() && !has_tags => return Err(Refusal::NeedsTags),
            Thing::Array(items) => {
                let items = items.iter().map(|item| self.value(*item, has_tags, depth));
                has_tags.then(|| Ok("array".into())).into_iter().chain(items).collect::<Result<Value, _>>()?
            }
            Thing::Hash(entries) => {
                let entries = entries.iter().map(|(key, value)| {
                    self.spend(key.len())?;
                    Ok((key.clone(), self.value(*value, has_tags, depth)?))
                });
                entries.collect::<Result<Value, _>>()?
            }
            _ if !has_tags => return Err(Refusal::NeedsTags),
            _ => Value::Array(vec!["scalar".into(), self.value(place, true, depth)?]),
        };
        Ok(match class {
            Some(class) => Value::Array(vec!["object".into(), json!(class), contents]),
            None => contents,
        })
    }
}
