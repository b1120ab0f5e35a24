//! The styles and scripts that a page's parts ask for, printed once, where the layout wants them.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::head;
use crate::render::escape;
use crate::render::html::markup;

const DEFAULT_WEIGHT: i64 = 100;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum AssetKind {
    Css,
    Js,
}

#[derive(Default)]
pub struct Assets {
    /// By URL or code: the weight, the order of asking, and the tag.
    tags: HashMap<(AssetKind, String), (i64, usize, String)>,
}

static MARK: LazyLock<String> =
    LazyLock::new(|| format!("<!--{} ", crate::accounts::random_secret()));

/// Stands for something that is not known until the render ends. No page can spell it.
pub fn mark(name: &str) -> String {
    format!("{}{name}-->", *MARK)
}

/// `contains` is several times slower for a needle this long.
pub fn has_mark(html: &str, mark: &str) -> bool {
    memchr::memmem::find(html.as_bytes(), mark.as_bytes()).is_some()
}

/// For markup that goes into no layout.
pub fn without_marks(html: &str) -> String {
    let mut pieces = html.split(&*MARK);
    let first = pieces.next();
    first.into_iter().chain(pieces.filter_map(|piece| Some(piece.split_once("-->")?.1))).collect()
}

impl AssetKind {
    pub fn mark(self) -> String {
        mark(if self == Self::Css { "css" } else { "js" })
    }
}

impl Assets {
    /// `attributes` are markup, each after a space.
    pub fn link(&mut self, kind: AssetKind, url: &str, attributes: &str, weight: Option<i64>) {
        let tag = match kind {
            AssetKind::Css => {
                format!(r#"<link rel="stylesheet" href="{}"{attributes}>"#, escape(url))
            }
            AssetKind::Js => format!(r#"<script src="{}"{attributes}></script>"#, escape(url)),
        };
        self.add(kind, url, tag, weight);
    }

    pub fn inline(&mut self, kind: AssetKind, code: &str, attributes: &str, weight: Option<i64>) {
        let name = if kind == AssetKind::Css { "style" } else { "script" };
        self.add(kind, code, format!("<{name}{attributes}>{code}</{name}>"), weight);
    }

    /// One that is asked for twice takes the lower weight.
    fn add(&mut self, kind: AssetKind, source: &str, tag: String, weight: Option<i64>) {
        let (weight, order) = (weight.unwrap_or(DEFAULT_WEIGHT), self.tags.len());
        let entry = self.tags.entry((kind, source.to_owned())).or_insert((weight, order, tag));
        entry.0 = entry.0.min(weight);
    }

    /// Where the layout does not ask for them, styles end the head and scripts the body.
    pub fn print_into(&self, mut html: String) -> String {
        for kind in [AssetKind::Css, AssetKind::Js] {
            let mut tags: Vec<_> =
                self.tags.iter().filter(|((of, _), _)| *of == kind).map(|(_, tag)| tag).collect();
            tags.sort();
            let tags = tags.iter().map(|(.., tag)| tag.as_str()).collect::<Vec<_>>().join("\n");
            let mark = kind.mark();
            if has_mark(&html, &mark) {
                html = html.replacen(&mark, &tags, 1).replace(&mark, "");
            } else if !tags.is_empty() {
                let at = match kind {
                    AssetKind::Css => head::end_of(&html).unwrap_or(0),
                    AssetKind::Js => markup::find_last_tag(&html, "</body>").unwrap_or(html.len()),
                };
                html.insert_str(at, &(tags + "\n"));
            }
        }
        html
    }
}
