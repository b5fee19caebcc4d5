//! Whether two pieces of JSON say the same.

use super::index::Index;
use super::scan;

/// Each level of a comparison reads its text again, so deeper values count as different unless their text is the same.
const MAX_DEPTH: usize = 16;

/// Whether `a` and `b` differ only in spacing, escapes or the order of keys. Numbers are compared as written.
pub fn same_value(a: &str, b: &str) -> bool {
    same_within(a, b, MAX_DEPTH)
}

fn same_within(a: &str, b: &str, depth: usize) -> bool {
    if a == b {
        return true;
    }
    match (a.as_bytes().first(), b.as_bytes().first()) {
        (Some(b'"'), Some(b'"')) if a.contains('\\') || b.contains('\\') => {
            let decode = |json| serde_json::from_str::<String>(json).ok();
            decode(a).is_some_and(|a| Some(a) == decode(b))
        }
        (Some(b'['), Some(b'[')) => items(a, depth)
            .zip(items(b, depth))
            .is_some_and(|(a, b)| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_within(a, b, depth - 1))),
        (Some(b'{'), Some(b'{')) => {
            let (Ok(left), Ok(right)) = (Index::new(a, depth), Index::new(b, depth)) else { return false };
            left.members(a).len() == right.members(b).len()
                && left
                    .members(a)
                    .all(|ours| right.get(b, ours.key).is_some_and(|theirs| same_within(ours.value, theirs, depth - 1)))
        }
        _ => false,
    }
}

fn items(array: &str, depth: usize) -> Option<Vec<&str>> {
    let mut items = Vec::new();
    scan::array(array.as_bytes(), 0, depth, |start, end| items.push(&array[start..end])).ok()?;
    Some(items)
}
