//! The changes that a client of the service sends. Reserved keys in them are ignored.

use super::Draft;
use super::contents::Claim;
use super::draft::check_value;
use crate::Result;
use crate::json::Index;

impl Draft<'_> {
    /// Sets or removes `key`, whatever another writer does to it meanwhile.
    pub(crate) fn patch(&mut self, key: &str, json: Option<&str>) -> Result<()> {
        if self.0.manager.is_reserved(key) {
            return Ok(());
        }
        let contents = &mut self.0.contents;
        if contents.was(key, json) {
            contents.changes.remove(key);
            if let Claim::Keys(keys) = &mut contents.claim {
                keys.push(key.to_owned());
            }
        } else {
            json.map_or(Ok(()), |json| check_value(key, json))?;
            contents.changes.insert(key, json.map(str::to_owned));
        }
        Ok(())
    }

    /// Sets each member of `object`.
    pub(crate) fn patch_all(&mut self, object: &str, index: &Index) -> Result<()> {
        index.members(object).try_for_each(|member| self.patch(member.key, Some(member.value)))
    }

    /// Makes the keys those of `object`, whatever another writer does meanwhile.
    pub(crate) fn replace_all(&mut self, object: &str, index: &Index) -> Result<()> {
        let stale: Vec<_> = self.keys().filter(|key| index.get(object, key).is_none()).map(str::to_owned).collect();
        stale.iter().for_each(|key| self.0.contents.put(key, None));
        self.0.contents.claim = Claim::All;
        self.patch_all(object, index)
    }
}
