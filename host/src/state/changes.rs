//! New JSON by key, in the order that the keys were first changed.

use std::collections::BTreeMap;

/// Up to this many keys, looking at each is the quickest way to find one. A request seldom changes more.
const FEW: usize = 16;

/// A value of `None` removes its key.
#[derive(Clone, Default)]
pub struct Changes {
    entries: Vec<(String, Option<String>)>,
    /// Empty until there are more than a few.
    positions: BTreeMap<String, usize>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    #[inline]
    fn position(&self, key: &str) -> Option<usize> {
        if self.positions.is_empty() {
            self.entries.iter().position(|(known, _)| known == key)
        } else {
            self.positions.get(key).copied()
        }
    }

    #[inline]
    pub fn get(&self, key: &str) -> Option<Option<&str>> {
        self.position(key).map(|position| self.entries[position].1.as_deref())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        self.entries.iter().map(|(key, json)| (key.as_str(), json.as_deref()))
    }

    pub fn insert(&mut self, key: &str, json: Option<String>) {
        if let Some(position) = self.position(key) {
            self.entries[position].1 = json;
            return;
        }
        self.entries.push((key.to_owned(), json));
        if self.entries.len() > FEW || !self.positions.is_empty() {
            let unlisted = self.entries.iter().enumerate().skip(self.positions.len());
            self.positions.extend(unlisted.map(|(position, (key, _))| (key.clone(), position)));
        }
    }

    /// Takes back the change to `key`. The last one moves into its place.
    pub fn remove(&mut self, key: &str) {
        let Some(position) = self.position(key) else { return };
        self.entries.swap_remove(position);
        self.positions.remove(key);
        if let Some(moved) = self.entries.get(position).and_then(|(key, _)| self.positions.get_mut(key)) {
            *moved = position;
        }
    }

    pub fn append(&mut self, later: Self) {
        later.entries.into_iter().for_each(|(key, json)| self.insert(&key, json));
    }
}

impl PartialEq for Changes {
    fn eq(&self, other: &Self) -> bool {
        self.entries.len() == other.entries.len() && self.iter().all(|(key, json)| other.get(key) == Some(json))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_agree_with_a_map_as_they_grow_past_a_few_and_shrink() {
        let (mut changes, mut map) = (Changes::default(), BTreeMap::new());
        let mut random = fastrand::Rng::with_seed(1);
        for step in 0..4000 {
            let key = random.usize(..3 * FEW).to_string();
            let is_growing = step / 500 % 2 == 0;
            if is_growing && random.u8(..4) > 0 {
                let json = random.bool().then(|| step.to_string());
                changes.insert(&key, json.clone());
                map.insert(key, json);
            } else {
                changes.remove(&key);
                map.remove(&key);
            }
            assert_eq!(changes.iter().count(), map.len());
            assert!(map.iter().all(|(key, json)| changes.get(key) == Some(json.as_deref())));
        }
    }
}
