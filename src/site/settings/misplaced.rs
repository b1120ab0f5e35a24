//! Finds the guards and the access rules in `site.toml` that are below the wrong heading.
//!
//! What is plainly meant is an error, and is put in force where it only hides more. It does not
//! fail the whole file, because the last good version that would stand in may have fewer rules.

use serde_json::Value;

use super::defaults::Defaults;
use super::{Entry, Settings};
use crate::site::attributes::guards::{Attempt, Wording};
use crate::site::attributes::slips;
use crate::site::source::fields::{self, Fields, find_folded, fold_key};
use crate::site::source::front_matter::Syntax;
use crate::site::{Area, Level, Problem, Rule, values};

/// A table of the file, or its top level.
struct Table<'f> {
    /// Its folded keys with dots between. The top level's is empty.
    name: String,
    fields: &'f Fields,
    /// The line of its heading. The top level's is 0.
    line: usize,
}

impl Table<'_> {
    fn get(&self, key: &str) -> Option<&Value> {
        find_folded(self.fields, key).map(|(_, value)| value)
    }

    /// Whether any key may be in it, since the site's layouts give those their meaning.
    fn is_globals(&self) -> bool {
        self.name == "globals"
    }
}

struct Check<'c> {
    settings: &'c mut Settings,
    lines: Vec<&'c str>,
}

impl Settings {
    /// `source` parses as `fields`, and these settings have been read from those.
    pub(super) fn catch_misplaced_guards(&mut self, fields: &Fields, source: &str) {
        let tables = tables_in(fields, source);
        // A `[[defaults]]` that sets nothing has lost its keys to the heading below it.
        let mut defaults = tables.iter().filter(|table| table.name == "defaults");
        let emptied = defaults.rfind(|it| it.fields.len() == 1 && it.get("paths").is_some());

        let mut check = Check { settings: self, lines: source.lines().collect() };
        for table in &tables {
            if table.name == "defaults" {
                check.slips_in_defaults(table);
            } else {
                check.guards_outside_defaults(table, emptied);
            }
            check.default_outside_access(table);
            check.rule_outside_access(table);
        }
    }
}

/// Every table that could have a misplaced key. `[access]` refuses those itself.
fn tables_in<'f>(fields: &'f Fields, source: &str) -> Vec<Table<'f>> {
    let mut tables = vec![Table { name: String::new(), fields, line: 0 }];
    let is_table = |value: &Value| values::each(value).iter().any(Value::is_object);
    for (key, value) in fields.iter().filter(|(_, value)| is_table(value)) {
        let name = fold_key(key);
        if name != "access" {
            for (table, line) in (Entry { section: "", key, value }).tables(source) {
                add_table(&mut tables, name.clone(), table, line);
            }
        }
    }
    tables
}

/// Also adds what a line such as `access.default = "none"` makes, when it is below a heading.
fn add_table<'f>(tables: &mut Vec<Table<'f>>, name: String, value: &'f Value, line: usize) {
    let Some(fields) = value.as_object() else { return };
    for (key, value) in fields {
        let key = fold_key(key);
        if matches!(&*key, "access" | "rules" | "defaults") {
            for inner in values::each(value) {
                add_table(tables, format!("{name}.{key}"), inner, line);
            }
        }
    }
    tables.push(Table { name, fields, line });
}

impl Check<'_> {
    /// The lines below the heading of `table`, down to one that is not of a table inside it.
    fn text_of(&self, table: &Table<'_>) -> String {
        let below = self.lines.get(table.line..).unwrap_or_default();
        let has_heading = table.line.checked_sub(1).is_none_or(|index| {
            self.lines.get(index).is_some_and(|line| line.trim_start().starts_with('['))
        });
        let inner = format!("[{}.", table.name);
        let is_inside = |line: &&&str| !line.starts_with('[') || line.starts_with(&inner);
        let lines = below.iter().take_while(|line| has_heading && is_inside(line));
        lines.map(|line| line.replacen(&inner, "[", 1) + "\n").collect()
    }

    fn report(&mut self, table: &Table<'_>, key: &str, advice: &str, is_plain: bool) {
        let text = self.text_of(table);
        let line = table.line + if text.is_empty() { 0 } else { fields::line_of(&text, key) };
        let place = match &*table.name {
            "" => "is not below any heading".to_owned(),
            name => format!("is part of [{name}] here"),
        };
        let message = format!("`{key}` {place}: {advice}");
        let error = Problem::error(&Area::Settings.path(), line.max(1), message);
        self.settings.warnings.push(if is_plain { error } else { error.as_warning() });
    }

    /// Makes `attempt` a default for `paths`, or for every page if those cannot be read.
    fn enforce(&mut self, attempt: &Attempt, paths: Option<&Value>) {
        let parse = |paths: Option<&Value>| {
            let mut table = Fields::from_iter([(attempt.key().into(), attempt.value().clone())]);
            table.extend(paths.map(|paths| ("paths".to_owned(), paths.clone())));
            Defaults::parse(&table.into(), self.settings)
        };
        // Later tables win, so in first place it cannot loosen what a real one says.
        if let Ok(defaults) = parse(paths).or_else(|_| parse(None)) {
            self.settings.defaults.insert(0, defaults);
        }
    }

    fn slips_in_defaults(&mut self, table: &Table<'_>) {
        for slip in slips::find(table.fields, &self.text_of(table), Syntax::Toml) {
            self.settings.warnings.push(slip.problem(&Area::Settings.path(), table.line));
            if let Some(attempt) = &slip.guard {
                self.enforce(attempt, table.get("paths"));
            }
        }
    }

    fn guards_outside_defaults(&mut self, table: &Table<'_>, emptied: Option<&Table<'_>>) {
        let last_name = table.name.rsplit('.').next().unwrap_or_default();
        let is_meant_as_defaults = table.get("paths").is_some()
            || table.name.is_empty()
            || strsim::osa_distance(last_name, "defaults") <= 2;
        let meant_for = if is_meant_as_defaults { Some(table) } else { emptied };

        for (key, value) in table.fields {
            let Some(attempt) = Attempt::of(key, value).filter(Attempt::is_plain) else { continue };
            let advice = "to hide pages, put it below `[[defaults]]`, with their `paths`";
            if let Some(meant_for) = meant_for {
                self.report(table, key, advice, true);
                self.enforce(&attempt, meant_for.get("paths"));
            } else if table.is_globals() && attempt.wording() != Wording::Common {
                // Any other table has been reported already, as no setting.
                self.report(table, key, advice, false);
            }
        }
    }

    fn default_outside_access(&mut self, table: &Table<'_>) {
        let Some((key, value)) = find_folded(table.fields, "default") else { return };
        let Ok(level @ (Level::None | Level::Overview)) = Level::from_value(value) else { return };

        let is_plain = !table.is_globals();
        self.report(table, key, "to close the site, put it below `[access]`", is_plain);
        if is_plain {
            self.settings.access.default = self.settings.access.default.min(level);
        }
    }

    fn rule_outside_access(&mut self, table: &Table<'_>) {
        let Some((level_key, _)) = find_folded(table.fields, "level") else { return };
        let mut keys = table.fields.clone();
        keys.retain(|key, _| matches!(&*fold_key(key), "who" | "paths" | "level"));
        let parsed = Rule::parse(&keys.into(), table.line.max(1), &self.settings.languages);
        // Keys that do not make a rule are the site's own.
        let Ok(mut rule) = parsed else { return };

        let hides = rule.level.is_some_and(|level| level < Level::Read);
        self.report(table, level_key, "a rule needs the heading `[[access.rules]]`", hides);
        if hides {
            // Where the highest level wins, even `overview` could show more than is shown now.
            rule.level = Some(Level::None);
            self.settings.access.rules.push(rule);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Item;
    use crate::testing::path;

    /// The lines of the errors, and which of the pages `wip/a` and `b` get a guard.
    fn outcome(source: &str) -> (Vec<usize>, [bool; 2]) {
        let settings = Settings::parse(source.as_bytes()).unwrap();
        let errors = settings.warnings.iter().filter(|problem| problem.is_error());
        let is_guarded = |name| settings.defaults_for(Item::File(&path(name))).guard();
        (errors.map(|it| it.line).collect(), ["content/wip/a.md", "content/b.md"].map(is_guarded))
    }

    #[test]
    fn a_guard_that_misses_its_defaults_still_hides_their_paths() {
        for (source, line) in [
            ("[[default]]\npaths = ['wip']\ndraft = true", 3),
            ("name = 'A'\npaths = ['wip']\nzones = ['staff']", 3),
            ("[globals]\npaths = ['wip']\nenabled = false", 3),
            ("[[defaults]]\npaths = ['wip']\n[globals]\nphone = 1\ndraft = true", 5),
            ("[[defaults]]\npaths = ['wip']\n[defaults.extra]\nzones = ['staff']", 4),
            ("[[defaults]]\nauthor = 'A'\n[[defaults]]\npaths = ['wip']\ndarft = true", 5),
        ] {
            assert_eq!(outcome(source), (vec![line], [true, false]), "{source}");
        }
        assert_eq!(outcome("zones = ['staff']"), (vec![1], [true, true]));
    }

    #[test]
    fn a_sites_own_globals_keep_their_meaning() {
        let source = "[globals]\ndraft = true\nenabled = false\ndefault = 'none'\nlevel = 'none'";
        assert_eq!(outcome(source), (vec![], [false, false]));

        let settings = Settings::parse(source.as_bytes()).unwrap();
        assert_eq!(settings.warnings.iter().map(|it| it.line).collect::<Vec<_>>(), [2, 4]);
        assert_eq!(settings.access.default, Level::Read);
    }

    #[test]
    fn access_below_the_wrong_heading_closes_and_never_opens() {
        let access = |source: &str| Settings::parse(source.as_bytes()).unwrap().access;
        for above in ["", "[import]\n", "[[defaults]]\n", "[globals]\naccess."] {
            let source = format!("{above}default = 'none'");
            assert_eq!(access(&source).default, Level::None, "{source}");
            assert_eq!(outcome(&source).0, [source.lines().count()], "{source}");
        }

        let rule = |level| format!("[[rules]]\nwho = 'everyone'\npaths = 'wip'\nlevel = '{level}'");
        assert_eq!(access(&rule("overview")).rules[0].level, Some(Level::None));
        assert_eq!(outcome(&rule("none")).0, [4]);
        assert!(access(&rule("edit")).rules.is_empty());
    }

    #[test]
    fn a_file_that_has_never_been_valid_closes_the_site_if_it_has_a_guard() {
        let stand_in = Settings::standing_in_for(Some(b"[[defaults]]\npaths = wip\ndraft = true"));
        assert_eq!(stand_in.access.default, Level::None);
    }
}
