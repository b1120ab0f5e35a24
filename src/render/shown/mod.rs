//! Finds out how much of a page's text a reader is shown, by rendering the page for them.

mod check;
pub(super) mod marks;
mod values;

use std::collections::HashSet;
use std::sync::Arc;

use super::page::session::{PageRender, RenderSession};
use super::{Rendered, Renderer, Request, escape};
use crate::access::{Actor, Authorizer};
use crate::search::{Presenter, ShownText};
use crate::site::{Node, ReadError};

impl Presenter for Renderer<'_> {
    fn may_withhold(&self, node: &Node<'_>, components: &[String]) -> bool {
        self.layouts.hook_may_withhold()
            || self.layouts.layout_may_withhold(node.attributes())
            || components.iter().any(|name| self.layouts.component_may_withhold(name))
    }

    fn shown_text(&self, node: &Node<'_>) -> Result<ShownText, ReadError> {
        let real = self.trial_of_page(node, false)?;
        let marked = self.trial_of_page(node, true)?;
        let text = marks::text_in(&marked.html, &real.html);

        // Components have had their say in the body already.
        let lacks_values = self.may_withhold(node, &[])
            && !self.values_of_body(node)?.is_subset(&values::of(&real.html));
        Ok(ShownText { text, lacks_values, dependencies: real.dependencies })
    }
}

impl Renderer<'_> {
    /// What has to stand in for the body of `node` where that goes without the page's layouts and
    /// hooks, if they keep a part of it from this reader: the text that they do show, as HTML.
    ///
    /// Only what depends on the reader counts. A hook may reword a page for everyone, and a layout
    /// may have no use for the body of a page that is written to be included.
    pub(super) fn excerpt_of(self, node: &Node<'_>) -> Result<Option<String>, ReadError> {
        if node.page().is_none() || self.search().shows_everything(node) {
            return Ok(None);
        }
        let ShownText { text: shown, lacks_values, .. } = self.shown_text(node)?;
        let lacks_words = !have_same_words(&shown, &self.text_of_body(node)?);
        if !lacks_words && !lacks_values {
            return Ok(None);
        }

        // No hook has a say in what the operator may do.
        let site = self.authorizer.published().clone();
        let mut operator = Authorizer::new(Actor::Operator, site, Arc::default());
        operator.now = self.authorizer.now;
        let in_full = Renderer { authorizer: &operator, ..self };

        let withholds = (lacks_words && !have_same_words(&shown, &in_full.shown_text(node)?.text))
            || (lacks_values && self.withholds_values(in_full, node)?);
        Ok(withholds.then(|| format!("<p>{}</p>", escape(&shown))))
    }

    /// Whether `in_full` shows a link or an embed of the body of `node` that `self` does not.
    fn withholds_values(self, in_full: Renderer<'_>, node: &Node<'_>) -> Result<bool, ReadError> {
        let shown = values::of(&self.trial_of_page(node, false)?.html);
        let in_full = values::of(&in_full.trial_of_page(node, false)?.html);
        Ok(values::are_withheld(&self.values_of_body(node)?, &shown, &in_full))
    }

    /// Links to photos stay as the body has them, so that the two can be compared.
    fn trial_of_page(self, node: &Node<'_>, marks_text: bool) -> Result<Rendered, ReadError> {
        Self { files_keep_locations: false, ..self }.page(node, &trial_request(node, marks_text))
    }

    /// The links and embeds of `node` that its components show to this reader.
    fn values_of_body(self, node: &Node<'_>) -> Result<HashSet<String>, ReadError> {
        let request = trial_request(node, false);
        let session = RenderSession::new(self, &request);
        let (html, _) = PageRender::of(&session, node).body(true)?;
        Ok(values::of(&html))
    }

    /// The text of `node` that its components show to this reader.
    fn text_of_body(self, node: &Node<'_>) -> Result<String, ReadError> {
        let render = |marks_text| {
            let request = trial_request(node, marks_text);
            let session = RenderSession::new(self, &request);
            PageRender::of(&session, node).body(false).map(|(html, _)| html)
        };
        Ok(marks::text_in(&render(true)?, &render(false)?))
    }
}

fn have_same_words(a: &str, b: &str) -> bool {
    a.split_whitespace().eq(b.split_whitespace())
}

/// A dry run searches nothing, so a page that has a search on it cannot ask for itself again.
fn trial_request(node: &Node<'_>, marks_text: bool) -> Request {
    Request { is_dry_run: true, marks_text, ..Request::new(&node.url()) }
}
