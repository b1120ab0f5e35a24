//! Guesses what a `site.toml` that cannot be parsed is meant to hide.

use super::Languages;
use crate::site::path::globs::Globs;
use crate::site::{Item, SitePath, mentions_guard, text};

/// The paths in those tables of a broken `site.toml` that seem to hide something.
pub struct MeantToHide(Option<Globs>);

impl MeantToHide {
    /// It errs towards hiding: a table that names no path, or an invalid one, covers everything.
    pub fn by(source: &str, languages: &Languages) -> Self {
        let mut patterns = Vec::new();
        for table in tables(source).iter().filter(|table| hides(table)) {
            let named = paths_in(table);
            if named.is_empty() {
                return Self(None);
            }
            patterns.extend(named);
        }
        Self(Globs::new(patterns, languages).ok())
    }

    pub fn covers(&self, path: &SitePath) -> bool {
        self.0.as_ref().is_none_or(|globs| globs.cover(Item::File(path), true))
    }
}

/// The text of each table, from its heading to the next, without the lines that are comments.
fn tables(source: &str) -> Vec<String> {
    let mut tables: Vec<String> = Vec::new();
    for line in text::lines(source).map(str::trim).filter(|line| !line.starts_with('#')) {
        if line.starts_with('[') {
            tables.push(String::new());
        }
        if let Some(table) = tables.last_mut() {
            *table += line;
            *table += "\n";
        }
    }
    tables
}

fn hides(table: &str) -> bool {
    let table = table.to_lowercase();
    let (heading, body) = table.split_once('\n').unwrap_or_default();
    if heading.contains("default") {
        return mentions_guard(body);
    }
    let mut words = body.split(|c: char| !c.is_alphanumeric());
    (heading.contains("access") || heading.contains("rule"))
        && words.any(|word| word == "none" || word == "overview")
}

/// The strings after `paths`, up to the end of its list or the next key.
fn paths_in(table: &str) -> Vec<String> {
    let mut lines = table.lines().skip_while(|line| !line.to_lowercase().starts_with("paths"));
    let first = lines.next().and_then(|line| line.split_once(['=', ':'])).map(|(_, value)| value);
    let value = first.into_iter().chain(lines.take_while(|line| !line.contains('=')));

    let pieces = value.flat_map(|line| line.split(['"', '\'', '“', '”', '‘', '’', '[', ']', ',']));
    let patterns = pieces.map(|piece| piece.trim().trim_matches('/'));
    patterns.filter(|pattern| !pattern.is_empty()).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::path;

    fn hidden(source: &str) -> [bool; 2] {
        let guess = MeantToHide::by(source, &Languages::default());
        ["content/hr/a.md", "content/news/a.md"].map(|file| guess.covers(&path(file)))
    }

    #[test]
    fn only_the_tables_that_hide_count() {
        let layouts = "name = 'A\n[[defaults]]\npaths = ['news']\nlayout = 'post'\n";
        assert_eq!(hidden(layouts), [false, false]);
        for table in [
            "[[defaults]]\npaths = ['hr']\nzones = ['hr'",
            "[[defaults]\ndraft = true\npaths = [\n  “wip”,\n  “/hr/”\n",
            "[[access.rules]]\npaths = hr\nwho = everyone\nlevel = none",
        ] {
            assert_eq!(hidden(&format!("{layouts}{table}")), [true, false], "{table}");
        }
        assert_eq!(hidden("[access]\ndefault = none"), [true, true]);
        assert_eq!(hidden("[access]\ndefault = read\n# default = 'none'"), [false, false]);
    }
}
