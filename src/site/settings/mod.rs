//! Parses `site.toml`, the site's settings.

pub mod broken;
pub mod defaults;
mod interpretation;
pub mod languages;
mod misplaced;
pub mod rules;

use jiff::tz::TimeZone;
use serde_json::Value;

use self::defaults::Defaults;
use super::source::encrypted::is_encrypted;
use super::source::fields::{self, Fields, fold_key};
use super::values::{self, Expected};
use super::{Access, Area, Languages, Level, Model, Problem, Rule, mentions_guard, text};

/// What `site.toml` says, parsed and checked.
///
/// [`Settings::parse`] makes it. Any bad value fails the whole file, so a `Settings` never holds
/// half of the access rules. A site without the file has the default settings.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub name: String,
    pub slogan: Option<String>,
    /// Without a closing slash.
    pub base_url: Option<String>,
    pub timezone: TimeZone,
    /// Whether `/a.html` is a page's own URL, and not `/a`.
    pub html_urls: bool,
    pub keywords: Vec<String>,
    pub languages: Languages,
    /// Whether menus and lists follow the visitor's language, and not the page's.
    pub filter_by_language: bool,
    pub defaults: Vec<Defaults>,
    /// Values that the site defines for its layouts.
    pub globals: Fields,
    pub access: Access,
    /// Whether an imported row whose URL is taken is an error. Otherwise it gets a numbered URL.
    pub refuses_taken_urls: bool,
    /// The settings that have no effect, and an error for each guard that is plainly misplaced.
    pub warnings: Vec<Problem>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: "My site".into(),
            slogan: None,
            base_url: None,
            timezone: TimeZone::UTC,
            html_urls: false,
            keywords: Vec::new(),
            languages: Languages::default(),
            filter_by_language: false,
            defaults: Vec::new(),
            globals: Fields::new(),
            access: Access::default(),
            refuses_taken_urls: false,
            warnings: Vec::new(),
        }
    }
}

impl Settings {
    /// The error is the first fault that is found, with its line.
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let path = Area::Settings.path();
        let source = text::decode_lines(bytes);
        let fields = fields::parse_toml_file(&path, &source)?;
        let mut settings = Self::default();

        // Rules and defaults are read last, because they need the languages and the time zone.
        let (table_lists, plain): (Vec<_>, Vec<_>) = entries(&fields)
            .into_iter()
            .partition(|entry| matches!(&*entry.folded_name(), "access.rules" | "defaults"));

        for Entry { section, key, value } in plain {
            let line = || fields::line_of(&source, key);
            let is_known = settings.set(section, key, value).map_err(|expected| {
                Problem::error(&path, line(), format!("`{section}{key}` {expected}"))
            })?;
            if !is_known {
                let message = format!("`{section}{key}` is not a setting, and has no effect");
                settings.warnings.push(Problem::warning(&path, line(), message));
            }
        }

        for entry in table_lists {
            for (table, line) in entry.tables(&source) {
                let fault = |reason: String| Problem::error(&path, line, reason);
                if entry.folded_name() == "defaults" {
                    settings.defaults.push(Defaults::parse(table, &settings).map_err(fault)?);
                } else {
                    let rule = Rule::parse(table, line, &settings.languages).map_err(fault)?;
                    settings.access.rules.push(rule);
                }
            }
        }

        settings.catch_misplaced_guards(&fields, &source);

        if settings.filter_by_language && !settings.languages.are_several() {
            let line = fields::line_of(&source, "filter_by_language");
            let message = "`filter_by_language` has no effect unless `languages` lists several";
            settings.warnings.push(Problem::warning(&path, line, message));
            settings.filter_by_language = false;
        }
        Ok(settings)
    }

    /// The settings to use when `site.toml` is broken and has never been valid. If it seems to
    /// contain access rules or guards, or its bytes are not known, every page is hidden until it is
    /// fixed.
    pub fn standing_in_for(broken: Option<&[u8]>) -> Self {
        let may_restrict_access = broken.is_none_or(|bytes| {
            let source = text::decode_lines(bytes).to_lowercase();
            is_encrypted(bytes)
                || source.split_whitespace().any(hints_at_access)
                || mentions_guard(&source)
        });
        let mut settings = Self::default();
        if may_restrict_access {
            settings.access.default = Level::None;
        }
        settings
    }

    /// Returns false if there is no such setting.
    fn set(&mut self, section: &str, key: &str, value: &Value) -> Result<bool, Expected> {
        match (section, fold_key(key).as_str()) {
            ("", "name") => self.name = values::text(value)?,
            ("", "slogan") => {
                let slogan = values::text(value)?;
                self.slogan = if slogan.is_empty() { None } else { Some(slogan) };
            }
            ("", "baseurl") => self.base_url = Some(base_url(&values::text(value)?)?),
            ("", "timezone") => {
                self.timezone = TimeZone::get(&values::text(value)?)
                    .map_err(|_| Expected("the name of a time zone, such as \"Europe/Paris\""))?;
            }
            ("", "urlstyle") => {
                self.html_urls = match values::text(value)?.to_lowercase().as_str() {
                    "html" => true,
                    "clean" => false,
                    _ => return Err(Expected("\"clean\" or \"html\"")),
                };
            }
            ("", "keywords") => self.keywords = values::list(value)?,
            ("", "languages") => self.languages = Languages::from_value(value)?,
            ("", "filterbylanguage") => self.filter_by_language = values::flag(value)?,
            ("", "globals") => self.globals = value.as_object().ok_or(Expected("a table"))?.clone(),
            ("import.", "onconflict") => {
                self.refuses_taken_urls = match values::text(value)?.to_lowercase().as_str() {
                    "error" => true,
                    "number" => false,
                    _ => return Err(Expected("\"number\" or \"error\"")),
                };
            }
            ("", "access") => return Err(Expected("a table")),
            ("access.", "default") => self.access.default = Level::from_value(value)?,
            ("access.", "model") => {
                self.access.model = match fold_key(&values::text(value)?).as_str() {
                    "inherit" => Model::Inherit,
                    "peritem" => Model::PerItem,
                    _ => return Err(Expected("\"inherit\" or \"per-item\"")),
                };
            }
            // A mistyped key here could leave a site open.
            ("access.", _) => {
                return Err(Expected("left out: [access] has `model`, `default` and `rules`"));
            }
            // So could a mistyped `[access]`.
            _ if value.get("rules").is_some() || value.get("default").is_some() => {
                return Err(Expected("spelled `access`, if that is what it is"));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn hints_at_access(word: &str) -> bool {
    word.contains("access")
        || word.contains(".rules")
        || word.starts_with("zones")
        || word.starts_with("default")
}

/// One setting, as the file has it.
struct Entry<'f> {
    /// The table that it is in, with a closing dot. It is empty at the top level.
    section: &'static str,
    key: &'f str,
    value: &'f Value,
}

fn entries(fields: &Fields) -> Vec<Entry<'_>> {
    let mut entries = Vec::new();
    for (key, value) in fields {
        let section = ["access.", "import."]
            .into_iter()
            .find(|section| section.trim_end_matches('.') == fold_key(key));
        match (section, value) {
            (Some(section), Value::Object(table)) => {
                entries.extend(table.iter().map(|(key, value)| Entry { section, key, value }));
            }
            _ => entries.push(Entry { section: "", key, value }),
        }
    }
    entries
}

impl<'f> Entry<'f> {
    fn folded_name(&self) -> String {
        format!("{}{}", self.section, fold_key(self.key))
    }

    /// Each table in the entry's list, with the line of its `[[heading]]`. An inline table has no
    /// heading, and gets the line of the key.
    fn tables(&self, source: &str) -> Vec<(&'f Value, usize)> {
        let heading = format!("[[{}]]", self.folded_name());
        let is_heading = |text: &str| fold_key(&text.replace(' ', "")).starts_with(&heading);
        let heading_lines =
            (1..).zip(source.lines()).filter(|(_, text)| is_heading(text)).map(|(line, _)| line);
        let key_line = std::iter::repeat(fields::line_of(source, self.key));
        values::each(self.value).iter().zip(heading_lines.chain(key_line)).collect()
    }
}

fn base_url(url: &str) -> Result<String, Expected> {
    let url = url.trim_end_matches('/');
    let host = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"));
    match host {
        Some(host) if !host.contains(|c: char| c.is_whitespace() || c.is_control()) => {
            Ok(url.into())
        }
        _ => Err(Expected("an address such as \"https://example.org\"")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_value_names_its_line() {
        let problem = Settings::parse(b"name = 'A'\r\n[access]\r\ndefault = 'rede'").unwrap_err();
        assert_eq!(problem.line, 3);
        assert!(problem.message.starts_with("`access.default` should be none,"));
    }

    #[test]
    fn an_unknown_key_is_a_warning() {
        let settings = Settings::parse(b"Name = 'A'\nslogn = 'B'").unwrap();
        assert_eq!(settings.name, "A");
        assert_eq!(settings.warnings[0].line, 2);
    }
}
