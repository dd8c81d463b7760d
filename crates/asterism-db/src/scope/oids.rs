//! The numbers by which PostgreSQL's catalogs know objects.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use asterism_storage::Name;

/// Those below it are PostgreSQL's own.
const FIRST: u32 = 16_384;

pub(crate) struct Oids {
    pub(crate) relations: Numbers<Name>,
    pub(crate) schemas: Numbers<String>,
    pub(crate) roles: Numbers<String>,
    pub(crate) functions: Numbers<String>,
}

/// A number comes from its object's name, and so stays the same from one statement to the next.
pub(crate) struct Numbers<K> {
    by_key: BTreeMap<K, u32>,
    by_number: HashMap<u32, K>,
}

impl<K: Clone + Ord + ToString> Numbers<K> {
    pub(crate) fn new(
        kind: &str,
        keys: impl IntoIterator<Item = K>,
        fixed: &[(&str, u32)],
    ) -> Self {
        let (mut by_key, mut by_number) =
            (BTreeMap::from_iter(keys.into_iter().map(|key| (key, 0))), HashMap::new());
        for (key, number) in &mut by_key {
            let (text, mut hasher) = (key.to_string(), DefaultHasher::new());
            (kind, &text).hash(&mut hasher);
            // Some clients take an oid for a signed integer.
            let hashed = FIRST + (hasher.finish() >> 34) as u32;
            *number =
                fixed.iter().find(|(name, _)| *name == text).map_or(hashed, |(_, number)| *number);
            while by_number.contains_key(number) {
                *number += 1;
            }
            by_number.insert(*number, key.clone());
        }
        Self { by_key, by_number }
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &K> {
        self.by_key.keys()
    }

    pub(crate) fn of(&self, key: &K) -> Option<u32> {
        self.by_key.get(key).copied()
    }

    pub(crate) fn key(&self, number: u32) -> Option<&K> {
        self.by_number.get(&number)
    }
}
