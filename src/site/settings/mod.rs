//! `site.toml`.

pub mod defaults;
pub mod languages;
pub mod rules;

use jiff::tz::TimeZone;
use serde_json::Value;

use self::defaults::Defaults;
use super::source::fields::{self, Fields, fold_key};
use super::values::{self, Expected};
use super::{Access, Area, Languages, Level, Model, Problem, Rule, text};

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
    pub globals: Fields,
    pub access: Access,
    /// Whether an imported row whose URL is taken is an error, and is not given a number.
    pub refuses_taken_urls: bool,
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
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let path = Area::Settings.path();
        let source = text::decode_lines(bytes);
        let fields = fields::parse_toml_file(&path, &source)?;
        let mut settings = Self::default();
        let mut lists = Vec::new();
        for (section, key, value) in flatten(&fields) {
            let line = || fields::line_of(&source, key);
            let name = format!("{section}{}", fold_key(key));
            // These need the languages and the time zone, which may come after them.
            if matches!(&*name, "access.rules" | "defaults") {
                lists.push((tables(&name, value, &source, line()), name));
                continue;
            }
            let known = settings.set(section, key, value).map_err(|expected| {
                Problem::error(&path, line(), format!("`{section}{key}` {expected}"))
            })?;
            if !known {
                let message = format!("`{section}{key}` is not a setting, and has no effect");
                settings.warnings.push(Problem::warning(&path, line(), message));
            }
        }
        for (tables, name) in lists {
            for (table, line) in tables {
                let fault = |why: String| Problem::error(&path, line, why);
                if name == "defaults" {
                    settings.defaults.push(Defaults::parse(table, &settings).map_err(fault)?);
                } else {
                    let rule = Rule::parse(table, line, &settings.languages).map_err(fault)?;
                    settings.access.rules.push(rule);
                }
            }
        }
        if settings.filter_by_language && !settings.languages.are_several() {
            let line = fields::line_of(&source, "filter_by_language");
            let message = "`filter_by_language` has no effect unless `languages` lists several";
            settings.warnings.push(Problem::warning(&path, line, message));
            settings.filter_by_language = false;
        }
        Ok(settings)
    }

    /// What to run on when `site.toml` is broken and has never been whole. If it tried to say
    /// who may read the site, nobody may.
    pub fn standing_in_for(broken: Option<&[u8]>) -> Self {
        let guarded = broken.is_none_or(|bytes| {
            text::decode_lines(bytes).to_lowercase().split_whitespace().any(names_access)
        });
        let mut settings = Self::default();
        if guarded {
            settings.access.default = Level::None;
        }
        settings
    }

    /// False if there is no such setting.
    fn set(&mut self, section: &str, key: &str, value: &Value) -> Result<bool, Expected> {
        match (section, fold_key(key).as_str()) {
            ("", "name") => self.name = values::text(value)?,
            ("", "slogan") => self.slogan = Some(values::text(value)?).filter(|s| !s.is_empty()),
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
            _ if value.as_object().is_some_and(|table| {
                table.contains_key("rules") || table.contains_key("default")
            }) =>
            {
                return Err(Expected("spelled `access`, if that is what it is"));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn names_access(word: &str) -> bool {
    word.contains("access")
        || word.contains(".rules")
        || word.starts_with("zones")
        || word.starts_with("default")
}

/// Each setting as its section, key and value.
fn flatten(fields: &Fields) -> Vec<(&'static str, &str, &Value)> {
    let mut all = Vec::new();
    for (key, value) in fields {
        let section = ["access.", "import."]
            .into_iter()
            .find(|section| section.trim_end_matches('.') == fold_key(key));
        match section.zip(value.as_object()) {
            Some((section, table)) => {
                all.extend(table.iter().map(|(k, v)| (section, k.as_str(), v)))
            }
            None => all.push(("", key.as_str(), value)),
        }
    }
    all
}

/// Each `[[name]]` table with its line. `line` stands for those that have no heading of their own.
fn tables<'v>(name: &str, value: &'v Value, source: &str, line: usize) -> Vec<(&'v Value, usize)> {
    let heading = format!("[[{name}]]");
    let is_heading = |text: &str| fold_key(&text.replace(' ', "")).starts_with(&heading);
    let lines =
        source.lines().enumerate().filter(|(_, text)| is_heading(text)).map(|(index, _)| index + 1);
    values::each(value).iter().zip(lines.chain(std::iter::repeat(line))).collect()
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
