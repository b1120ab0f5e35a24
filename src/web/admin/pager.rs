//! Splits a long list into pages, and links them to each other.

use serde::Deserialize;
use serde_json::{Value, json};

use super::FormData;
use crate::web::Result;

#[derive(Default, Deserialize)]
#[serde(default)]
struct PagerQuery {
    offset: String,
}

/// The part of a long list that a request asks for.
#[derive(Clone, Copy)]
pub struct Pager {
    /// How many items come before the first one that is shown.
    pub offset: usize,
    /// The most items that are shown.
    pub limit: usize,
}

impl Pager {
    /// An offset that is missing or is not a number means the start of the list.
    pub fn from_query(query: &FormData, limit: usize) -> Result<Self> {
        let PagerQuery { offset } = query.decode()?;
        Ok(Self { offset: offset.parse().unwrap_or(0), limit })
    }

    /// The offset of the next page.
    pub fn end(self) -> usize {
        self.offset.saturating_add(self.limit)
    }

    /// The items of a whole list that are on this page.
    pub fn slice<T>(self, items: &[T]) -> &[T] {
        &items[self.offset.min(items.len())..self.end().min(items.len())]
    }

    /// A link to this page. `list_url` is the list's URL, and already has a `?`.
    pub fn url(self, list_url: &str) -> String {
        format!("{list_url}&offset={}", self.offset)
    }

    /// What the `pager` template shows for a list of `total` items.
    pub fn links(self, list_url: &str, total: usize) -> Value {
        let link = |offset| Self { offset, ..self }.url(list_url);
        json!({
            "first": self.offset.saturating_add(1),
            "last": total.min(self.end()),
            "total": total,
            "previous": (self.offset > 0).then(|| link(self.offset.saturating_sub(self.limit))),
            "next": (self.end() < total).then(|| link(self.end())),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_middle_page_links_both_ways() {
        let links = Pager { offset: 2, limit: 2 }.links("/list?q=a", 5);
        assert_eq!(links["first"], 3);
        assert_eq!(links["last"], 4);
        assert_eq!(links["previous"], "/list?q=a&offset=0");
        assert_eq!(links["next"], "/list?q=a&offset=4");
    }

    #[test]
    fn an_offset_past_the_end_shows_nothing() {
        let pager = Pager { offset: usize::MAX, limit: 2 };
        assert!(pager.slice(&[1, 2, 3]).is_empty());
        assert!(pager.links("/list?", 3)["next"].is_null());
    }
}
