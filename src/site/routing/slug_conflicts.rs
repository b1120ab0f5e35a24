//! Settles which page gets a name that it asks for. A page that has the name by its file keeps
//! it, unless it moves away itself, so no page is ever left without an address.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::site::tree::folder::Name;

pub struct SlugRequest {
    /// What the page is called by its file.
    pub from: Name,
    pub to: Name,
    /// Whoever has `to` by their file.
    pub holder: Option<Name>,
}

/// The index of each wish that is granted, by its `to`. Of two for one name, the first wins.
pub fn resolve_slug_conflicts(wishes: &[SlugRequest]) -> BTreeMap<Name, usize> {
    let mut granted = BTreeMap::new();
    for (index, wish) in wishes.iter().enumerate() {
        granted.entry(wish.to.clone()).or_insert(index);
    }
    let winners = || granted.values().map(|index| &wishes[*index]);
    let moving: HashSet<_> = winners().map(|wish| &wish.from).collect();
    let mut displacing: HashMap<_, _> =
        winners().filter_map(|wish| Some((wish.holder.as_ref()?, wish))).collect();
    let mut staying: Vec<_> =
        displacing.keys().copied().filter(|holder| !moving.contains(holder)).collect();
    while let Some(holder) = staying.pop() {
        if let Some(refused) = displacing.remove(holder) {
            granted.remove(&refused.to);
            staying.push(&refused.from);
        }
    }
    granted
}

#[cfg(test)]
mod tests {
    use super::*;

    fn granted(wishes: &[(&str, &str)], files: &str) -> Vec<usize> {
        let wish = |(from, to): &(&str, &str)| SlugRequest {
            from: (*from).into(),
            to: (*to).into(),
            holder: files.contains(to).then(|| (*to).into()),
        };
        resolve_slug_conflicts(&wishes.iter().map(wish).collect::<Vec<_>>()).into_values().collect()
    }

    #[test]
    fn nobody_is_left_without_a_name() {
        assert_eq!(granted(&[("a", "b"), ("b", "a")], "ab"), [1, 0]);
        assert_eq!(granted(&[("a", "b"), ("b", "x")], "ab"), [0, 1]);
        assert_eq!(granted(&[("a", "b"), ("b", "c")], "abc"), [0; 0]);
        assert_eq!(granted(&[("a", "x"), ("b", "x"), ("c", "b")], "abc"), [0]);
        assert_eq!(granted(&[("a", "a")], "a"), [0]);
    }
}
