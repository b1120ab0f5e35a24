//! One part of a long list.

use std::cmp::Ordering;

/// The `limit` items from `offset`, without sorting the rest.
pub fn part_of<T>(
    mut all: Vec<T>,
    offset: usize,
    limit: usize,
    order: impl Fn(&T, &T) -> Ordering,
) -> Vec<T> {
    let end = offset.saturating_add(limit);
    if end < all.len() {
        all.select_nth_unstable_by(end, &order);
        all.truncate(end);
    }
    if 0 < offset && offset < all.len() {
        all.select_nth_unstable_by(offset, &order);
    }
    let mut part = all.split_off(offset.min(all.len()));
    part.sort_by(order);
    part
}
