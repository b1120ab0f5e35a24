//! Placeholders for markup that is not known until the end of the render.
//!
//! A placeholder is an HTML comment that holds a secret of this process, so no page can forge one.

use std::sync::LazyLock;

static PREFIX: LazyLock<String> =
    LazyLock::new(|| format!("<!--{} ", crate::accounts::random_secret()));

pub fn named(name: &str) -> String {
    format!("{}{name}-->", *PREFIX)
}

pub fn is_in(html: &str, placeholder: &str) -> bool {
    // `str::contains` is several times slower for a needle of this length.
    memchr::memmem::find(html.as_bytes(), placeholder.as_bytes()).is_some()
}

/// Removes every placeholder, for markup that never becomes a document, such as a feed's entry.
pub fn remove_all(html: &str) -> String {
    let mut pieces = html.split(&*PREFIX);
    let mut cleaned = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        if let Some((_name, rest)) = piece.split_once("-->") {
            cleaned.push_str(rest);
        }
    }
    cleaned
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_removed_and_other_comments_stay() {
        let html = format!("a{}b<!-- css-->{}c", named("css"), named("js"));
        assert_eq!(remove_all(&html), "ab<!-- css-->c");
    }
}
