//! The links to the other pages of a long list.

use serde_json::{Value, json};

use super::paging::{PAGE_PARAMETER, Paging};
use super::placeholder;
use super::session::PageRender;
use crate::site::url;

/// What `{{pager}}` prints while its list is still to come.
pub fn deferred() -> String {
    placeholder::named("pager")
}

impl PageRender<'_> {
    /// Divides a list of `total` items into pages, and picks the one that the URL asks for.
    pub(in crate::render) fn paging(&self, total: usize, per_page: usize) -> Paging {
        let requested = || self.session.track_query().parameter(PAGE_PARAMETER)?.parse().ok();
        Paging::new(total, per_page, requested)
    }

    /// The variables of the `pager` partial, and of a `{{#pager}}` block.
    pub(in crate::render) fn pager_data(&self, paging: Paging) -> Value {
        let Paging { current, last } = paging;
        let item = |number: Option<usize>| {
            json!({
                "number": number,
                "url": number.map(|number| self.url_of_page(number)),
                "active": number == Some(current),
            })
        };
        json!({
            "current": current,
            "total": last,
            "previous_url": (current > 1).then(|| self.url_of_page(current - 1)),
            "next_url": (current < last).then(|| self.url_of_page(current + 1)),
            "items": paging.numbers().into_iter().map(item).collect::<Vec<_>>(),
        })
    }

    /// The requested URL with another page number. The first page has no number in its URL.
    fn url_of_page(&self, number: usize) -> String {
        let request = self.session.track_query();
        let mut parameters = request.query.clone();
        parameters.retain(|(name, _)| name != PAGE_PARAMETER);
        if number > 1 {
            parameters.push((PAGE_PARAMETER.to_owned(), number.to_string()));
        }
        let query = serde_urlencoded::to_string(parameters).unwrap_or_default();

        // A link that began with two slashes would lead to another host.
        let path = url::escape_for_header(&request.path);
        let path = path.trim_start_matches('/');
        let separator = if query.is_empty() { "" } else { "?" };
        format!("/{path}{separator}{query}")
    }

    /// Runs the `pager` partial. A list that fits on one page has no pager.
    pub(in crate::render) fn pager_html(&self, paging: Paging) -> String {
        if !paging.has_several_pages() {
            return String::new();
        }
        self.or_nothing(self.run_partial("pager", self.pager_data(paging)))
    }

    /// Replaces each [`deferred`] pager with that of the document's last paged list.
    pub(super) fn with_deferred_pager(&self, html: String) -> String {
        let placeholder = deferred();
        if !placeholder::is_in(&html, &placeholder) {
            return html;
        }
        let paging = self.session.state().paging;
        let pager = paging.map(|paging| self.pager_html(paging)).unwrap_or_default();
        html.replace(&placeholder, &pager)
    }
}
