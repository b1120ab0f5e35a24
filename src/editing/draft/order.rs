//! Puts a page among its siblings, by changing as few weights as will do.

use super::Draft;
use crate::editing::{Edit, EditError, Result};
use crate::site::{Node, SitePath};

const STEP: f64 = 10.0;
const MAX_RENUMBERED: usize = 1000;

impl Draft<'_> {
    pub(super) fn reorder(&mut self, path: &SitePath, after: Option<&SitePath>) -> Result<()> {
        let node = self
            .start
            .site
            .node_for(path)
            .ok_or_else(|| EditError::NotFound(format!("page {path}")))?;
        let siblings = node.parent().into_iter().flat_map(|parent| parent.own_children());
        let mut pages: Vec<_> = siblings.filter(|other| other.place() != node.place()).collect();
        let position = after.map_or(Some(0), |after| {
            Some(pages.iter().position(|it| it.source().as_ref() == Some(after))? + 1)
        });
        let position = position.ok_or_else(|| {
            EditError::Invalid(format!("{path} can only be put after a page in its own folder"))
        })?;
        pages.insert(position, node);
        let weights = new_weights(
            &pages.iter().map(|page| page.attributes().weight).collect::<Vec<_>>(),
            position,
        );
        if weights.len() > MAX_RENUMBERED {
            return Err(EditError::TooLarge(
                "that would give more than 1,000 pages a new weight: move it nearer the top".into(),
            ));
        }
        for (index, weight) in weights {
            let weight = if weight.fract() == 0.0 { (weight as i64).into() } else { weight.into() };
            if let (Some(path), Edit::Page(edit)) =
                (Node::source(&pages[index]), Edit::setting([("weight", weight)]))
            {
                self.edit_page(&path, &edit)?;
            }
        }
        Ok(())
    }
}

/// What it takes to keep the page at `moved` there. A page with no weight comes after all others.
fn new_weights(weights: &[Option<f64>], moved: usize) -> Vec<(usize, f64)> {
    let (mut changed, mut last) = (Vec::new(), None::<f64>);
    for (index, own) in weights.iter().enumerate() {
        let fits = own.is_some_and(|own| {
            index != moved && last.is_none_or(|last| own > last || (index < moved && own == last))
        });
        if index > moved && (fits || own.is_none()) {
            break;
        }
        let next = weights.get(index + 1).copied().flatten().filter(|_| index >= moved);
        let weight = match (last, next) {
            _ if fits => own.unwrap_or_default(),
            (None, next) => next.map_or(STEP, |next| next.floor() - STEP),
            (Some(last), Some(next)) if next - last >= 2.0 => f64::midpoint(last, next).floor(),
            (Some(last), _) => last.floor() + STEP,
        };
        changed.extend((Some(weight) != *own).then_some((index, weight)));
        last = Some(weight);
    }
    changed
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
