//! Orders the rows of a sheet so that parents come before their children.

use std::collections::{BTreeSet, HashSet};

use super::tree::Entry;

/// Returns the entries' indexes, parents first. The rows of a cycle are given a fault, and come
/// before the rows below them.
pub fn parents_first(entries: &mut [Entry<'_>]) -> Vec<usize> {
    let above: Vec<_> = entries.iter().map(|entry| entry.above.clone()).collect();
    let mut below = vec![Vec::new(); above.len()];
    for (row, parents) in above.iter().enumerate() {
        for &parent in parents {
            below[parent].push(row);
        }
    }

    // Sorting from the top stops at a cycle. Sorting from the bottom finds the rows below one.
    let mut order = topological_order(&above, &below);
    let mut reached: HashSet<_> = order.iter().copied().collect();
    let mut below_cycles = topological_order(&below, &above);
    below_cycles.retain(|row| reached.insert(*row));

    for (row, entry) in entries.iter_mut().enumerate() {
        if !reached.contains(&row) {
            entry.fault.get_or_insert("its parents lead back to it, in a cycle".into());
            order.push(row);
        }
    }
    order.extend(below_cycles.into_iter().rev());
    order
}

/// Lists each row after all of its `dependencies`, and otherwise in the sheet's order. Rows that
/// are in a cycle, or that depend on one, are left out.
fn topological_order(dependencies: &[Vec<usize>], dependents: &[Vec<usize>]) -> Vec<usize> {
    let mut waiting: Vec<_> = dependencies.iter().map(Vec::len).collect();
    let mut ready: BTreeSet<_> = (0..waiting.len()).filter(|row| waiting[*row] == 0).collect();

    let mut order = Vec::new();
    while let Some(row) = ready.pop_first() {
        order.push(row);
        for &dependent in &dependents[row] {
            waiting[dependent] -= 1;
            if waiting[dependent] == 0 {
                ready.insert(dependent);
            }
        }
    }
    order
}
