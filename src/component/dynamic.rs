//! Components whose names are known only at run time, as those written in another language are.

use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

static ADAPTERS: RwLock<BTreeMap<String, &'static str>> = RwLock::new(BTreeMap::new());

/// From now on, a component that a scenario calls `name` is read by the linked component `adapter`.
///
/// The adapter is given the whole value: the name alone, or a map from the name to its fields.
///
/// It is public only for the Python package, and may change in any release.
#[doc(hidden)]
pub fn register_name(name: &str, adapter: &'static str) {
    ADAPTERS.write().unwrap_or_else(PoisonError::into_inner).insert(name.into(), adapter);
}

pub(crate) fn adapter_for(name: &str) -> Option<&'static str> {
    ADAPTERS.read().unwrap_or_else(PoisonError::into_inner).get(name).copied()
}
