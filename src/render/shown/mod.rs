//! Finds out how much of a page's text a reader is shown, by rendering the page for them.

pub(super) mod marks;

use super::{Renderer, Request};
use crate::search::{Presenter, ShownText};
use crate::site::{Node, ReadError};

impl Presenter for Renderer<'_> {
    fn may_withhold(&self, node: &Node<'_>, components: &[String]) -> bool {
        self.layouts.hook_may_withhold()
            || self.layouts.layout_may_withhold(node.attributes())
            || components.iter().any(|name| self.layouts.component_may_withhold(name))
    }

    fn shown_text(&self, node: &Node<'_>) -> Result<ShownText, ReadError> {
        let real = self.page(node, &trial_request(node, false))?;
        let marked = self.page(node, &trial_request(node, true))?;
        let text = marks::text_in(&marked.html, &real.html);
        Ok(ShownText { text, dependencies: real.dependencies })
    }
}

/// A dry run searches nothing, so a page that has a search on it cannot ask for itself again.
fn trial_request(node: &Node<'_>, marks_text: bool) -> Request {
    Request { is_dry_run: true, marks_text, ..Request::new(&node.url()) }
}
