//! The site's languages, and how file names and tree paths say which one they are in.

use serde::Serialize;
use serde_json::Value;

use crate::site::values::{self, Expected};

/// How many entries of an `Accept-Language` header are read.
const MAX_OFFERS: usize = 32;

/// The language tags that `site.toml` lists. The first is the site's default language.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Languages(Vec<String>);

impl Languages {
    pub(super) fn from_value(value: &Value) -> Result<Self, Expected> {
        const TAGS: Expected = Expected("a list of language tags, such as [\"en\", \"pt-BR\"]");
        let mut languages = Self::default();
        for tag in values::list(value).map_err(|_| TAGS)? {
            if !is_language_tag(&tag) {
                return Err(TAGS);
            }
            if languages.exact(&tag).is_none() {
                languages.0.push(tag);
            }
        }
        Ok(languages)
    }

    pub fn all(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn are_several(&self) -> bool {
        self.0.len() > 1
    }

    /// The default language, which is English if none is listed.
    pub fn first(&self) -> &str {
        self.all().next().unwrap_or("en")
    }

    /// The listed language that is `tag`, in any case.
    pub fn exact(&self, tag: &str) -> Option<&str> {
        self.all().find(|listed| listed.eq_ignore_ascii_case(tag))
    }

    /// The listed language that is nearest to `tag`: `fr` for `fr-CA`, or `pt-BR` for `pt`.
    pub fn closest(&self, tag: &str) -> Option<&str> {
        let related =
            || self.all().find(|listed| primary(listed).eq_ignore_ascii_case(primary(tag)));
        self.exact(tag).or_else(|| self.exact(primary(tag))).or_else(related)
    }

    /// The language that a page in `tag` counts as. One that is not listed counts as the first.
    pub fn counted_as<'a>(&'a self, tag: &'a str) -> &'a str {
        if self.is_empty() { tag } else { self.closest(tag).unwrap_or(self.first()) }
    }

    /// The best match for an `Accept-Language` header.
    pub fn preferred(&self, accepted: &str) -> Option<&str> {
        let offers = accepted.split(',').take(MAX_OFFERS).filter_map(|offer| {
            let (tag, parameter) = offer.split_once(';').unwrap_or((offer, "q=1"));
            let (_, weight) = parameter.split_once('=')?;
            Some((self.closest(tag.trim())?, weight.trim().parse::<f32>().ok()?))
        });

        // Of equal weights the first wins, and a weight of 0 refuses the language.
        let mut best = None;
        let mut best_weight = 0.0;
        for (language, weight) in offers {
            if weight > best_weight {
                best = Some(language);
                best_weight = weight;
            }
        }
        best
    }

    /// Splits a file's stem such as `b.fr` into `b` and its language.
    pub fn split_stem<'t>(&self, stem: &'t str) -> Option<(&'t str, &str)> {
        let (original, suffix) = stem.rsplit_once('.')?;
        Some((original, self.exact(suffix)?))
    }

    /// Splits a tree path such as `fr/a/b` into its language and `a/b`.
    pub fn split_language_folder<'t>(&self, tree_path: &'t str) -> Option<(&str, &'t str)> {
        let (folder, original) = tree_path.split_once('/')?;
        Some((self.all().find(|listed| *listed == folder)?, original))
    }

    /// A tree path without its language's folder.
    pub fn original<'t>(&self, tree_path: &'t str) -> &'t str {
        self.split_language_folder(tree_path).map_or(tree_path, |(_, original)| original)
    }
}

/// Whether `tag` has the shape of a language tag. It need not name a real language.
pub(in crate::site) fn is_language_tag(tag: &str) -> bool {
    let is_part = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let primary = primary(tag);
    tag.split('-').all(is_part)
        && (2..=3).contains(&primary.len())
        && !primary.contains(|c: char| c.is_ascii_digit())
}

/// The `pt` of `pt-BR`.
fn primary(tag: &str) -> &str {
    tag.split(['-', '_']).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_browsers_order_and_weights_decide() {
        let languages = Languages::from_value(&"en, fr, pt-BR".into()).unwrap();
        assert_eq!(languages.preferred("de, fr-CA;q=0.8, en; q=0.9"), Some("en"));
        assert_eq!(languages.preferred("FR-ca,en"), Some("fr"));
        assert_eq!(languages.preferred("pt"), Some("pt-BR"));
        assert_eq!(languages.preferred("fr;q=0, de, *;q=0.1, en;q=x"), None);
        assert!(Languages::from_value(&"English".into()).is_err());
    }
}
