//! Puts a page among its siblings, by changing as few weights as possible.

use super::PendingEdits;
use crate::editing::{Edit, EditError, Result};
use crate::site::{SitePath, values};

/// The distance between new weights, which leaves room to put pages between them later.
const STEP: f64 = 10.0;
const MAX_RENUMBERED: usize = 1000;

impl PendingEdits<'_> {
    /// Puts the page at `path` right after its sibling `after`, or first if that is `None`.
    pub(super) fn reorder(&mut self, path: &SitePath, after: Option<&SitePath>) -> Result<()> {
        let Some(node) = self.start.site.node_for(path) else {
            return Err(EditError::NotFound(format!("page {path}")));
        };
        let siblings = node.parent().into_iter().flat_map(|parent| parent.own_children());
        let mut pages: Vec<_> =
            siblings.filter(|other| other.tree_path() != node.tree_path()).collect();

        let mut position = 0;
        if let Some(after) = after {
            let found = pages.iter().position(|page| page.source().as_ref() == Some(after));
            let Some(index) = found else {
                let reason = format!("{path} can only be put after a page in its own folder");
                return Err(EditError::Invalid(reason));
            };
            position = index + 1;
        }
        pages.insert(position, node);

        let old_weights: Vec<_> = pages.iter().map(|page| page.attributes().weight).collect();
        let changes = new_weights(&old_weights, position);
        if changes.len() > MAX_RENUMBERED {
            return Err(EditError::TooLarge(
                "that would give more than 1,000 pages a new weight: move it nearer the top".into(),
            ));
        }

        for (index, weight) in changes {
            if let Some(source) = pages[index].source()
                && let Edit::Page(edit) = Edit::setting([("weight", values::from_number(weight))])
            {
                self.edit_page(&source, &edit)?;
            }
        }
        Ok(())
    }
}

/// The weights to change, as `(index, weight)`, so that the page at index `moved` stays there.
///
/// A page with no weight sorts after all those with one, so every page before `moved` needs one.
fn new_weights(weights: &[Option<f64>], moved: usize) -> Vec<(usize, f64)> {
    let mut changes = Vec::new();
    let mut previous = None::<f64>;
    for (index, &old) in weights.iter().enumerate() {
        // Before the moved page, equal weights can stay: those pages are in this order already.
        let follows_previous = |weight: &f64| {
            previous.is_none_or(|before| *weight > before || (index < moved && *weight == before))
        };
        let still_valid = if index == moved { None } else { old.filter(follows_previous) };
        if index > moved && (still_valid.is_some() || old.is_none()) {
            break;
        }

        let next = if index >= moved { weights.get(index + 1).copied().flatten() } else { None };
        let weight = still_valid.unwrap_or_else(|| weight_between(previous, next));
        if Some(weight) != old {
            changes.push((index, weight));
        }
        previous = Some(weight);
    }
    changes
}

/// A whole number above `previous`, which is also below `next` if there is room.
fn weight_between(previous: Option<f64>, next: Option<f64>) -> f64 {
    match (previous, next) {
        (None, None) => STEP,
        (None, Some(next)) => next.floor() - STEP,
        (Some(previous), Some(next)) if next - previous >= 2.0 => previous.midpoint(next).floor(),
        (Some(previous), _) => previous.floor() + STEP,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_weights_change() {
        assert_eq!(new_weights(&[Some(10.0), None, Some(20.0), Some(30.0)], 1), [(1, 15.0)]);
        assert_eq!(new_weights(&[Some(30.0), Some(10.0)], 0), [(0, 0.0)]);
        assert_eq!(new_weights(&[None, None, None], 1), [(0, 10.0), (1, 20.0)]);
        assert_eq!(
            new_weights(&[Some(1.0), None, Some(2.0), Some(50.0)], 1),
            [(1, 11.0), (2, 30.0)]
        );
    }
}
