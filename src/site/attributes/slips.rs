//! Finds the keys in a valid block of attributes that are probably mistyped or misplaced.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::Value;

use super::guards::{Attempt, Wording};
use super::keys;
use super::schema::{Guard, Precedence, Type};
use super::spellings::{meaning_of, meanings_of};
use crate::site::source::fields::{self, key_on};
use crate::site::source::front_matter::Syntax;
use crate::site::{Fields, Problem, SitePath, text, values};

/// A list of data can have the same key in each of its items, and a few reports are enough.
const MAX_REPORTS: usize = 8;

/// How sure it is that something which has no effect was meant to hide a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// It is not reported.
    Innocent,
    /// It gets a warning, and the page keeps its meaning.
    Suspicious,
    /// It is an error, which hides the page.
    Plain,
}

impl Verdict {
    /// One step milder, if there is a reason for doubt.
    pub fn milder_if(self, is_in_doubt: bool) -> Self {
        match self {
            _ if !is_in_doubt => self,
            Self::Plain => Self::Suspicious,
            Self::Suspicious | Self::Innocent => Self::Innocent,
        }
    }
}

/// Something that an author wrote, and that does not do what they probably meant.
pub struct Slip {
    /// Counted from 1, in the text that was searched.
    pub line: usize,
    pub message: String,
    /// The guard that was plainly meant, which makes the slip an error.
    pub guard: Option<Attempt>,
}

impl Slip {
    pub fn new(line: usize, message: String, verdict: Verdict, attempt: Attempt) -> Self {
        Self { line, message, guard: (verdict == Verdict::Plain).then_some(attempt) }
    }

    /// `lines_above` is how many lines of the file come before the text that was searched.
    pub fn problem(&self, path: &SitePath, lines_above: usize) -> Problem {
        let error = Problem::error(path, lines_above + self.line, &self.message);
        if self.guard.is_some() { error } else { error.as_warning() }
    }
}

/// The slips in `text`, which parses as `fields`.
pub fn find(fields: &Fields, text: &str, syntax: Syntax) -> Vec<Slip> {
    let block = Block { fields, text, syntax };
    let lines = block.guard_lines();

    let mut slips = block.in_top_level_keys();
    slips.extend(block.buried_guards(&lines));
    slips.extend(block.swallowed_guards(&lines));
    slips
}

struct Block<'b> {
    fields: &'b Fields,
    text: &'b str,
    syntax: Syntax,
}

/// A line that has only a guard on it, but belongs to the value of another key.
struct GuardLine<'b> {
    number: usize,
    text: &'b str,
    attempt: Attempt,
    /// Whether it ends the block, and no other line below the same key is like it. That is how it
    /// looks when someone adds a guard without noticing where they are.
    is_appended: bool,
}

/// The last such line for each top-level key and each spelling of a guard.
type GuardLines<'b> = BTreeMap<(&'b str, &'static str), GuardLine<'b>>;

/// A guard that is a key of some table.
struct Buried<'b> {
    /// The keys that lead to that table. There is at least one.
    tables: Vec<&'b str>,
    attempt: Attempt,
    /// Whether the table has other keys, and is not one of a list.
    is_among_others: bool,
}

impl<'b> Block<'b> {
    /// Whether the top level has a value for the guard too. Its author then knows where the guard
    /// goes, so this is how a site keeps a field of its own that has a guard's name.
    fn also_sets(&self, attempt: &Attempt) -> bool {
        let attribute = attempt.attribute();
        self.fields.iter().any(|(key, value)| {
            // Only a blank can say that there is no time.
            (attribute.value_type == Type::Time || !values::is_blank(value))
                && meaning_of(key, value).is_some_and(|it| it.attribute.key == attribute.key)
        })
    }

    /// An error also says how a site can keep its own field.
    fn slip(&self, line: usize, mut message: String, verdict: Verdict, attempt: Attempt) -> Slip {
        if verdict == Verdict::Plain {
            let denied = attempt.denied(self.syntax);
            message = format!("{message} (if it is not meant to hide, add `{denied}` at the top)");
        }
        Slip::new(line, message, verdict, attempt)
    }

    fn warning(&self, key: &str, message: String) -> Slip {
        Slip { line: fields::line_of(self.text, key), message, guard: None }
    }

    /// Finds keys that are nearly built-in ones, and guards that another spelling overrides.
    fn in_top_level_keys(&self) -> Vec<Slip> {
        let mut slips = Vec::new();
        let mut guards = BTreeMap::new();
        for (key, value) in self.fields.iter().filter(|(_, value)| !values::is_blank(value)) {
            let Some(first_meaning) = meanings_of(key).first() else {
                slips.extend(self.mistyped(key, value));
                continue;
            };
            if first_meaning.attribute.guard == Guard::Visibility
                && let Some(meaning) = meaning_of(key, value)
                && meaning.attribute.precedence == Precedence::Last
                && let Some((earlier, lost)) = guards.insert(meaning.attribute.key, (key, value))
                && lost != value
            {
                let reason = format!("because `{key}` sets the same attribute: keep one of them");
                slips.push(self.warning(earlier, format!("`{earlier}` has no effect, {reason}")));
            }
        }
        slips
    }

    fn mistyped(&self, key: &str, value: &Value) -> Option<Slip> {
        // Such a key has all of a guard's letters, and a no-break space or the like besides.
        let garbled = Attempt::of(key, value);
        let meant = garbled.as_ref().map(Attempt::key).or_else(|| keys::near_miss(key))?;
        let advice = format!("did you mean `{meant}`?");
        let message = format!("`{key}` is taken as a field of the site's own: {advice}");

        // Sites do have a `zone` or an `enable` of their own.
        let misspelled =
            || Attempt::of(meant, value).filter(|it| it.wording() == Wording::Unmistakable);
        Some(match garbled.or_else(misspelled) {
            Some(attempt) if attempt.is_plain() && !self.also_sets(&attempt) => {
                self.slip(fields::line_of(self.text, key), message, Verdict::Plain, attempt)
            }
            _ => self.warning(key, message),
        })
    }

    fn guard_lines(&self) -> GuardLines<'b> {
        let mut found = GuardLines::new();
        // Braces show what belongs where, so nothing in JSON is nested by accident.
        if self.syntax == Syntax::Json {
            return found;
        }

        let is_toml = self.syntax == Syntax::Toml;
        let is_filled = |line: &str| line.trim_start().starts_with(|c: char| c != '#');
        let numbered = (1..).zip(text::lines(self.text));
        let mut lines = numbered.filter(|(_, line)| is_filled(line)).peekable();
        let mut owner = "";
        let mut is_below_header = false;
        while let Some((number, line)) = lines.next() {
            if is_toml
                && let Some(table) = table_opened_by(line)
                && self.fields.contains_key(table)
            {
                owner = table;
                is_below_header = true;
                continue;
            }
            if !is_below_header
                && (is_toml || !line.starts_with([' ', '\t']))
                && let Some(key) = key_on(line)
                && self.fields.contains_key(key)
            {
                owner = key;
                continue;
            }

            let next_line = lines.peek().map(|(_, line)| *line);
            let unlisted = line.trim_start().trim_start_matches("- ");
            if let Some(attempt) = Attempt::on_line(unlisted, next_line.unwrap_or_default()) {
                let place = (owner, attempt.key());
                let is_appended = next_line.is_none() && !found.contains_key(&place);
                found.insert(place, GuardLine { number, text: line, attempt, is_appended });
            }
        }
        found
    }

    /// Finds the guards that are keys of a table. In TOML, a line that is added at the end lands in
    /// the last table, and in YAML an editor indents it like the line above.
    fn buried_guards(&self, lines: &GuardLines<'b>) -> Vec<Slip> {
        let mut all = Vec::new();
        // Hugo's `cascade` has such keys on purpose.
        for (key, value) in self.fields.iter().filter(|(key, _)| *key != "cascade") {
            if value.is_object() || value.is_array() {
                collect_buried(value, &mut vec![key.as_str()], false, &mut all);
            }
        }

        let mut also_set = BTreeMap::new();
        let mut judged = Vec::new();
        for buried in all {
            let attempt = &buried.attempt;
            let line = lines.get(&(buried.tables[0], attempt.key()));
            let is_set = *also_set.entry(attempt.key()).or_insert_with(|| self.also_sets(attempt));
            let verdict = buried.verdict(line).milder_if(is_set);
            if verdict != Verdict::Innocent {
                judged.push((verdict, line.map(|line| line.number), buried));
            }
        }
        judged.sort_by_key(|(verdict, ..)| Reverse(*verdict));
        judged.truncate(MAX_REPORTS);

        let mut slips = Vec::new();
        for (verdict, line, Buried { tables, attempt, .. }) in judged {
            let key = attempt.key();
            let line_of = |key| fields::line_of(self.text, key);
            let line = line.unwrap_or_else(|| line_of(key).max(line_of(tables[0])));

            let table = tables.join(".");
            let (place, fix) = match self.syntax {
                Syntax::Toml => (format!("[{table}]"), "put it above the first table"),
                Syntax::Yaml => (format!("`{table}`"), "start a line with it, with no indent"),
                Syntax::Json => (format!("`{table}`"), "move it to the top level"),
            };
            let message = format!("`{key}` is part of {place} here, not of the page: {fix}");
            slips.push(self.slip(line, message, verdict, attempt));
        }
        slips.dedup_by(|a, b| a.line == b.line && a.message == b.message);
        slips
    }

    /// Finds the guards that have become part of the text above them, because they are indented or
    /// a quote was left open.
    fn swallowed_guards(&self, lines: &GuardLines<'b>) -> Vec<Slip> {
        let mut slips = Vec::new();
        for ((owner, key), line) in lines {
            let Some(value) = self.fields.get(*owner).and_then(Value::as_str) else { continue };
            let attempt = &line.attempt;
            let ends_the_text = value.trim_end().ends_with(line.text.trim());
            let is_unindented = self.syntax == Syntax::Yaml && !line.text.starts_with([' ', '\t']);
            if !(attempt.is_plain() && (ends_the_text || is_unindented)) {
                continue;
            }

            // A custom field may well hold a sample of some settings.
            let is_custom = keys::known(owner).is_none();
            if is_custom && slips.len() >= MAX_REPORTS {
                continue;
            }
            let verdict = Verdict::Plain.milder_if(is_custom || self.also_sets(attempt));
            let fix = format!("end that, and start a line with `{}`", attempt.written(self.syntax));
            let message = format!("`{key}` is part of the text of `{owner}` here: {fix}");
            slips.push(self.slip(line.number, message, verdict, attempt.clone()));
        }
        slips
    }
}

impl Buried<'_> {
    /// `line` is missing for a dotted key or one in an inline table, which is there on purpose.
    fn verdict(&self, line: Option<&GuardLine<'_>>) -> Verdict {
        let wording = self.attempt.wording();
        let is_shallow = self.tables.len() == 1;
        if !self.attempt.is_plain() {
            return Verdict::Suspicious.milder_if(!is_shallow || wording == Wording::Common);
        }

        // A table that the site named has keys of its own, and a layout names its slots of text.
        let is_in_built_in = is_shallow
            && keys::known(self.tables[0])
                .is_some_and(|table| table != "slots" || !self.attempt.value().is_string());
        let is_appended = self.is_among_others && line.is_some_and(|line| line.is_appended);
        match wording {
            Wording::Common => Verdict::Suspicious.milder_if(!is_in_built_in && !is_appended),
            _ if is_in_built_in && line.is_some() => Verdict::Plain,
            Wording::Unmistakable => Verdict::Plain.milder_if(!is_appended),
            Wording::Usual => Verdict::Suspicious,
        }
    }
}

/// Adds to `found` the guards at any depth in `value`, to which `tables` lead.
fn collect_buried<'b>(
    value: &'b Value,
    tables: &mut Vec<&'b str>,
    is_in_list: bool,
    found: &mut Vec<Buried<'b>>,
) {
    for item in value.as_array().into_iter().flatten() {
        collect_buried(item, tables, true, found);
    }
    let Some(table) = value.as_object() else { return };
    for (key, value) in table {
        if let Some(attempt) = Attempt::of(key, value) {
            let is_among_others = !is_in_list && table.len() > 1;
            found.push(Buried { tables: tables.clone(), attempt, is_among_others });
        }
        tables.push(key);
        collect_buried(value, tables, is_in_list, found);
        tables.pop();
    }
}

/// The top-level key of a header such as `[menu.main]`.
fn table_opened_by(line: &str) -> Option<&str> {
    let name = line.trim_start().strip_prefix('[')?.trim_start_matches('[');
    Some(name.split(['.', ']']).next()?.trim().trim_matches(['"', '\'']))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::attributes::samples::samples;
    use crate::site::attributes::schema::ATTRIBUTES;

    /// The line of each slip, with a `!` after those that hide the page.
    fn slips_in(text: &str, syntax: Syntax) -> String {
        let slips = find(&fields::parse(text, syntax).unwrap(), text, syntax);
        let mark = |slip: &Slip| if slip.guard.is_some() { "!" } else { "" };
        slips.iter().map(|slip| slip.line.to_string() + mark(slip)).collect()
    }

    #[test]
    fn the_guards_that_are_reported_below_extra() {
        let mut reported = Vec::new();
        for attribute in ATTRIBUTES {
            let [value, _] = samples(attribute);
            for spelling in attribute.spellings().filter(|_| !value.is_object()) {
                let text = format!("[extra]\n{} = {}\n", spelling.name, spelling.convert(&value));
                let slips = slips_in(&text, Syntax::Toml);
                if !slips.is_empty() {
                    reported.push(format!("{} {slips}", spelling.name));
                }
            }
        }
        assert_eq!(
            reported.join(", "),
            "enabled 2, draft 2!, published 2, publish_at 2!, expire_at 2!, zones 2!"
        );
    }

    #[test]
    fn a_guard_in_a_toml_table_is_judged_by_where_it_is() {
        for (text, expected) in [
            ("[extra]\ndraft = true\nprice = 1", "2!"),
            ("[params]\nzones = [\n  'staff',\n]", "2!"),
            ("[slots]\nside = 'A'\nzones = ['staff']", "3!"),
            ("[menu.main]\nweight = 1\ndraft = true\n# The end\n", "3!"),
            ("draft = false\n[extra]\ndraft = true", "3"),
            ("publish_at = ''\n[extra]\npublish_at = 2031-01-01", "3"),
            ("a = 1\nextra.draft = true", "2"),
            ("a = 1\nextra = { draft = true }", "2"),
            ("[extra]\nzones = [5, 6]", "2"),
            ("[slots]\nzones = 'North'", "2"),
            ("[shipping]\nprice = 5\nzones = ['eu']", "3"),
            ("[[releases]]\ntag = 'v2'\ndraft = true", "3"),
            ("[comments]\nhost = 'a'\nenabled = false", "3"),
            ("[comments]\nenabled = false", ""),
            ("[comments]\nenabled = false\nhost = 'a'", ""),
            ("enabled = true\n[extra]\nenabled = false", ""),
            ("[extra]\ndraft = false\nenabled = true\nzones = []", ""),
            ("[cascade]\ndraft = true", ""),
            ("[slots]\nside = '''\ndraft = true\n'''", ""),
        ] {
            assert_eq!(slips_in(text, Syntax::Toml), expected, "{text}");
        }
    }

    #[test]
    fn an_indented_guard_is_judged_by_what_it_is_below() {
        for (text, expected) in [
            ("author:\n  name: A\n  draft: true\ntitle: T", "3!"),
            ("params:\n  zones:\n    - staff", "2!"),
            ("tags:\n  - a\n  - draft: true", "3!"),
            ("cover:\n  image: a.png\n  draft: true", "3!"),
            ("title: T\n  draft = true", "2!"),
            ("description: >\n  Words\n  draft: true\ntitle: T", "3!"),
            ("title: 'T\ndraft: true\nlabel: L'", "2!"),
            ("sample: |\n  a: 1\n  draft: true", "3"),
            ("plant:\n  zones: [temperate]", "2"),
            ("description: |\n  Write\n  draft: true\n  at the top.", ""),
            ("description: 'To hide a page, write draft: true'", ""),
            ("comments:\n  enabled: false", ""),
            ("book:\n  title: T\n  published: 1999-01-01", ""),
        ] {
            assert_eq!(slips_in(text, Syntax::Yaml), expected, "{text}");
        }
    }

    #[test]
    fn a_mistyped_key_hides_the_page_only_if_it_can_mean_nothing_else() {
        for (text, expected) in [
            ("draft\u{a0}: true", "1!"),
            ("“zones”: [staff]", "1!"),
            ("\u{200b}enabled: false", "1!"),
            ("ｄｒａｆｔ: yes", "1!"),
            ("draft:: true", "1!"),
            ("darft: true", "1!"),
            ("drafts: true", "1!"),
            ("drafts: true\ndraft: false", "1"),
            ("drafts: 3", "1"),
            ("zone: staff", "1"),
            ("enable: false", "1"),
            ("zones: [staff]\nZones: [club]", "2"),
            ("pubDate: 2031-01-01\npublish_at: 2031-01-01", ""),
            ("drift: true\nhidden: true", ""),
        ] {
            assert_eq!(slips_in(text, Syntax::Yaml), expected, "{text}");
        }
    }
}
