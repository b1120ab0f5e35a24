//! Gives ids to the headings that a table of contents links to.

use std::borrow::Cow;

use crate::render::escape;
use crate::render::html::markup::{self, Edits};

/// A heading that was written without an id. The table of contents cannot add one itself, because
/// the layout may have printed the heading already.
pub struct MissingId {
    /// The heading's whole element, by which it is found in the finished document.
    pub heading_html: String,
    pub id: String,
}

/// Adds each id to its heading in `html`. The headings are looked for in their order, and the
/// search ends at the first one that is not found.
pub(super) fn with_ids(html: &str, missing_ids: Vec<MissingId>) -> Cow<'_, str> {
    if missing_ids.is_empty() {
        return html.into();
    }

    let mut edits = Edits::new();
    let mut position = 0;
    for MissingId { heading_html, id } in missing_ids {
        let Some(offset) = html[position..].find(&heading_html) else { break };
        position += offset + "<h2".len();
        edits.push((position..position, format!(r#" id="{}""#, escape(&id))));
    }
    markup::splice(html, edits).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_headings_get_their_ids_in_order() {
        let missing = |id: &str| MissingId { heading_html: "<h2>A</h2>".into(), id: id.into() };
        let html = with_ids("<h2>A</h2><h2>A</h2>", vec![missing("a"), missing("a-1")]);
        assert_eq!(html, r#"<h2 id="a">A</h2><h2 id="a-1">A</h2>"#);
    }
}
