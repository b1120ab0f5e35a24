//! Picks one page of results out of a long list.

use std::cmp::Ordering;

/// The `limit` items that would start at `offset` if `items` were sorted by `order`. Only those
/// items are sorted, and not the rest.
pub fn sorted_slice<T>(
    mut items: Vec<T>,
    offset: usize,
    limit: usize,
    order: impl Fn(&T, &T) -> Ordering,
) -> Vec<T> {
    let end = offset.saturating_add(limit);
    if end < items.len() {
        items.select_nth_unstable_by(end, &order);
        items.truncate(end);
    }

    if 0 < offset && offset < items.len() {
        items.select_nth_unstable_by(offset, &order);
    }
    let mut part = items.split_off(offset.min(items.len()));

    part.sort_by(order);
    part
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_is_a_slice_of_the_sorted_list() {
        let part = |offset, limit| sorted_slice(vec![5, 1, 4, 2, 3], offset, limit, i32::cmp);
        assert_eq!(part(0, 2), [1, 2]);
        assert_eq!(part(2, 2), [3, 4]);
        assert_eq!(part(3, usize::MAX), [4, 5]);
        assert!(part(1, 0).is_empty());
        assert!(part(9, 2).is_empty());
    }
}
