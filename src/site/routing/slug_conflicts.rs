//! Settles which page gets a name that it asks for by `slug` or `url`.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::site::tree::folder::Name;

/// One page's request for another name.
pub struct SlugRequest {
    /// The name that the page has by its file.
    pub from: Name,
    /// The name that it asks for.
    pub to: Name,
    /// The page that has that name already, called as it would be in `from`.
    pub holder: Option<Name>,
}

/// Returns the index of each request that is granted, by the name that it asks for.
///
/// Of two requests for one name, the first wins. A page that holds a name keeps it unless it moves
/// to another itself, so no page is ever left without a name, and two pages can swap theirs.
pub fn resolve_slug_conflicts(requests: &[SlugRequest]) -> BTreeMap<Name, usize> {
    let mut granted = BTreeMap::new();
    for (index, request) in requests.iter().enumerate() {
        granted.entry(request.to.clone()).or_insert(index);
    }

    let winners = || granted.values().map(|index| &requests[*index]);
    let moving: HashSet<_> = winners().map(|request| &request.from).collect();
    let mut request_by_holder: HashMap<_, _> =
        winners().filter_map(|request| Some((request.holder.as_ref()?, request))).collect();

    // A request for the name of a page that stays is refused. The page that asked then stays too,
    // which may block a request for its own name in turn.
    let mut staying: Vec<_> =
        request_by_holder.keys().copied().filter(|holder| !moving.contains(holder)).collect();
    while let Some(holder) = staying.pop() {
        if let Some(refused) = request_by_holder.remove(holder) {
            granted.remove(&refused.to);
            staying.push(&refused.from);
        }
    }
    granted
}

#[cfg(test)]
mod tests {
    use super::*;

    fn granted(requests: &[(&str, &str)], files: &str) -> Vec<usize> {
        let request = |(from, to): &(&str, &str)| SlugRequest {
            from: (*from).into(),
            to: (*to).into(),
            holder: files.contains(to).then(|| (*to).into()),
        };
        let requests: Vec<_> = requests.iter().map(request).collect();
        resolve_slug_conflicts(&requests).into_values().collect()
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
