//! Parses `[access]` in `site.toml`. The `access` module applies its rules to an actor.

use std::fmt;

use serde_json::Value;

use crate::site::path::globs::Globs;
use crate::site::source::fields::fold_key;
use crate::site::values::{self, Expected};
use crate::site::{Item, Languages};

/// How far a person may go with a page. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Level {
    None,
    Overview,
    Read,
    Comment,
    Edit,
    Delete,
    Admin,
}

/// Something that a rule can allow besides a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Right {
    /// Make a change live.
    Publish,
    /// Publish markup that runs code, or a template.
    Scripts,
    /// Read the whole repository, every zone and draft included.
    Clone,
}

impl Level {
    pub const ALL: [Self; 7] = [
        Self::None,
        Self::Overview,
        Self::Read,
        Self::Comment,
        Self::Edit,
        Self::Delete,
        Self::Admin,
    ];

    pub(super) fn from_value(value: &Value) -> Result<Self, Expected> {
        named(&Self::ALL, &values::text(value)?)
            .ok_or(Expected("none, overview, read, comment, edit, delete or admin"))
    }
}

impl Right {
    pub const ALL: [Self; 3] = [Self::Publish, Self::Scripts, Self::Clone];
}

/// The one of `choices` that is displayed as `name`, in any case.
fn named<T: Copy + fmt::Display>(choices: &[T], name: &str) -> Option<T> {
    choices.iter().copied().find(|choice| choice.to_string().eq_ignore_ascii_case(name))
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Right {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// How the rules that match a page are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Model {
    /// A rule covers all below its paths, and the highest level wins.
    Inherit,
    /// A rule covers only what it matches, and the first one wins.
    PerItem,
}

/// The whole `[access]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    pub model: Model,
    /// The level where no rule applies.
    pub default: Level,
    pub rules: Vec<Rule>,
}

impl Default for Access {
    fn default() -> Self {
        Self { model: Model::Inherit, default: Level::Read, rules: Vec::new() }
    }
}

/// The people that a rule is for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Who {
    Everyone,
    /// Anyone who is logged in.
    Members,
    /// Whoever owns the page in question.
    Owner,
    User(String),
    Group(String),
}

impl Who {
    fn parse(text: &str) -> Option<Self> {
        let (kind, name) =
            text.split_once(':').map_or((text, ""), |(kind, name)| (kind.trim(), name.trim()));
        match kind.to_lowercase().as_str() {
            "everyone" if name.is_empty() => Some(Self::Everyone),
            "members" if name.is_empty() => Some(Self::Members),
            "owner" if name.is_empty() => Some(Self::Owner),
            "user" if !name.is_empty() => Some(Self::User(name.to_owned())),
            "group" if !name.is_empty() => Some(Self::Group(name.to_owned())),
            _ => None,
        }
    }
}

/// One `[[access.rules]]` table: what some people may do with some paths.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// Where it starts in `site.toml`.
    pub line: usize,
    pub who: Vec<Who>,
    /// `None` in a rule that only gives rights.
    pub level: Option<Level>,
    pub rights: Vec<Right>,
    pub(super) globs: Globs,
}

impl Rule {
    /// A rule that is misread could open a page, so every fault in one is an error.
    pub(in crate::site) fn parse(
        value: &Value,
        line: usize,
        languages: &Languages,
    ) -> Result<Self, String> {
        let table = value.as_object().ok_or("a rule should be a table, under [[access.rules]]")?;

        let globs = Globs::new(Vec::new(), languages)?;
        let mut rule = Self { line, who: Vec::new(), level: None, rights: Vec::new(), globs };
        let mut patterns = vec!["**".into()];
        for (key, value) in table {
            rule.set(&fold_key(key), value, &mut patterns)
                .map_err(|expected| format!("`{key}` in this rule {expected}"))?;
        }

        if rule.who.is_empty() || (rule.level.is_none() && rule.rights.is_empty()) {
            return Err("this rule needs `who`, and a `level` or `rights`".into());
        }
        Ok(Self { globs: Globs::new(patterns, languages)?, ..rule })
    }

    fn set(
        &mut self,
        key: &str,
        value: &Value,
        patterns: &mut Vec<String>,
    ) -> Result<(), Expected> {
        match key {
            "who" => {
                let who =
                    values::list(value)?.iter().map(|who| Who::parse(who)).collect::<Option<_>>();
                self.who = who.ok_or(Expected(
                    "\"group:NAME\", \"user:NAME\", \"owner\", \"members\" or \"everyone\"",
                ))?;
            }
            "level" => self.level = Some(Level::from_value(value)?),
            "rights" => {
                let rights = values::list(value)?
                    .iter()
                    .map(|right| named(&Right::ALL, right))
                    .collect::<Option<_>>();
                self.rights =
                    rights.ok_or(Expected("a list of \"publish\", \"scripts\" and \"clone\""))?;
            }
            "paths" => *patterns = Globs::patterns_in(value)?,
            _ => return Err(Expected("left out: a rule has `who`, `paths`, `level` and `rights`")),
        }
        Ok(())
    }

    /// Whether the rule applies to `item`, whoever is asking.
    pub fn covers(&self, item: Item<'_>, model: Model) -> bool {
        self.globs.cover(item, model == Model::Inherit)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::site::SitePath;

    fn covers(pattern: &str, path: &str) -> [bool; 2] {
        let rule = json!({ "who": "everyone", "level": "none", "paths": pattern });
        let rule =
            Rule::parse(&rule, 1, &Languages::from_value(&"en, fr".into()).unwrap()).unwrap();
        [Model::Inherit, Model::PerItem]
            .map(|model| rule.covers(Item::File(&SitePath::new(path).unwrap()), model))
    }

    #[test]
    fn a_rule_covers_its_items_and_by_inheritance_what_is_below() {
        for path in [
            "content/help.md",
            "content/help.HTML",
            "content/help.fr.md",
            "content/help/index.fr.md",
            "content/help.ratings/1.md",
            "content/help.html.toml",
            "content/help/_index.md",
        ] {
            assert_eq!(covers("/help/", path), [true, true], "{path}");
        }
        assert_eq!(covers("help", "content/help/a/b.png"), [true, false]);
        assert_eq!(covers("help/*", "content/help/a/b.md"), [true, false]);
        assert_eq!(covers("**/*.pdf", "content/help/a.pdf"), [true, true]);
        assert_eq!(covers("café", "content/cafe\u{301}.md"), [true, true]);
        assert_eq!(covers("index", "content/index.md"), [true, true]);
        for path in ["content/helper.md", "content/a/help.md", "layouts/help.hbs"] {
            assert_eq!(covers("help", path), [false, false], "{path}");
        }
    }
}
