//! Rights as JSON. What is omitted means none, and equal rights give equal text.

use std::collections::BTreeMap;

use serde::de::{DeserializeOwned, Error};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::Rights;
use super::scope::{Listing, Scope};

const COLLECTION_KEYS: [&str; 2] = ["readableCollections", "writableCollections"];
const ENTITY_KEYS: [&str; 2] = ["readableEntities", "writableEntities"];

pub(super) fn is_list_key(key: &str) -> bool {
    COLLECTION_KEYS.contains(&key) || ENTITY_KEYS.contains(&key)
}

impl Serialize for Rights {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        for flag in &self.flags {
            object.serialize_entry(flag, &true)?;
        }
        write_scopes(&mut object, COLLECTION_KEYS, &self.collections)?;
        write_scopes(&mut object, ENTITY_KEYS, &self.entities)?;
        object.end()
    }
}

fn write_scopes<M: SerializeMap, T: Listing + Serialize>(
    object: &mut M,
    keys: [&str; 2],
    scopes: &[Scope<T>; 2],
) -> Result<(), M::Error> {
    keys.into_iter().zip(scopes).try_for_each(|(key, scope)| match scope {
        Scope::All => object.serialize_entry(key, "*"),
        Scope::Listed(listing) if *listing == T::default() => Ok(()),
        Scope::Listed(listing) => object.serialize_entry(key, listing),
    })
}

impl<'de> Deserialize<'de> for Rights {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut rights = Self::new();
        for (key, value) in BTreeMap::<String, Value>::deserialize(deserializer)? {
            let unfit =
                |shape: &str| D::Error::custom(format!("the right `{key}` must be {shape}"));
            let place = |keys: [&str; 2]| keys.iter().position(|known| *known == key);
            if let Some(at) = place(COLLECTION_KEYS) {
                rights.collections[at] =
                    read_scope(value).ok_or_else(|| unfit("`*` or a list of names"))?;
            } else if let Some(at) = place(ENTITY_KEYS) {
                let shape = "`*` or an object with the lists `specificEntities` and `entitiesFromCollection`";
                let scope = Some(value).filter(|value| !value.is_array()).and_then(read_scope);
                rights.entities[at] = scope.ok_or_else(|| unfit(shape))?;
            } else if value.as_bool().ok_or_else(|| unfit("true or false"))? {
                rights.flags.insert(key);
            }
        }
        Ok(rights)
    }
}

fn read_scope<T: DeserializeOwned>(value: Value) -> Option<Scope<T>> {
    if value == "*" {
        Some(Scope::All)
    } else {
        serde_json::from_value(value).ok().map(Scope::Listed)
    }
}
