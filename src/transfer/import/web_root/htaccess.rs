//! Works out from a site's `.htaccess` files what Apache refused to an ordinary visitor.

use std::collections::HashMap;

use regex::{Regex, RegexBuilder};

use crate::transfer::import::old_site::{OldSite, folders_above, split_folder};
use crate::transfer::import::unpublished::Candidate;

/// The access files of a site. In its methods, `place` is a file's path as visitors asked for it.
#[derive(Default)]
pub struct AccessFiles {
    by_folder: HashMap<String, AccessFile>,
    /// Whether the server was told to run the PHP in HTML files.
    pub runs_html_as_code: bool,
    /// The rules that were not understood, for the report.
    pub notes: Vec<String>,
}

/// The rules of one folder, which count for all below it.
#[derive(Default)]
struct AccessFile {
    name: String,
    grants: Grants,
    /// The `<Files>` sections, each with the names that it is for.
    sections: Vec<(Pattern, Grants)>,
    /// `None` if the file says nothing of rewriting. The rules of the folder above count then.
    rewrites: Option<Vec<Rewrite>>,
    /// The URL paths that a `Redirect` answers with an error.
    errors: Vec<Pattern>,
}

/// What one file or section says about who is let in. What it leaves open is inherited.
#[derive(Clone, Copy, Default)]
struct Grants {
    /// `Order`: whether `Deny` has the last word over `Allow`.
    denies_last: Option<bool>,
    /// Set by any `Allow`, to whether it is for all.
    allows_all: Option<bool>,
    /// Set by any `Deny`, to whether it is for all.
    denies_all: Option<bool>,
    /// Whether a visitor meets what `Require` asks.
    meets_requirements: Option<bool>,
    /// `Satisfy`: whether passing either `Allow` or `Require` is enough.
    needs_only_one: Option<bool>,
}

/// A `RewriteRule` that ends the rewriting.
struct Rewrite {
    pattern: Pattern,
    conditions: Vec<Condition>,
    /// Whether the file is then refused, or handed to a script, instead of being served.
    withholds: bool,
}

/// A `RewriteCond`.
struct Condition {
    variable: String,
    pattern: Pattern,
    is_joined_by_or: bool,
}

/// One of Apache's regular expressions, which a `!` can turn round.
struct Pattern {
    regex: Regex,
    /// Stands in for a negative lookahead, which `regex` does not have.
    unless: Option<Regex>,
    is_negated: bool,
}

impl Pattern {
    fn new(source: &str, ignores_case: bool) -> Option<Self> {
        let compile = |it: &str| RegexBuilder::new(it).case_insensitive(ignores_case).build().ok();
        let is_negated = source.starts_with('!');
        let source = source.strip_prefix('!').unwrap_or(source);
        let Some((before, rest)) = source.split_once("(?!") else {
            return Some(Self { regex: compile(source)?, unless: None, is_negated });
        };

        let mut depth = 1;
        let end = rest.find(|c: char| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth == 0
        })?;
        let regex = compile(&format!("{before}{}", &rest[end + 1..]))?;
        let unless = compile(&format!("{before}(?:{})", &rest[..end]))?;
        Some(Self { regex, unless: Some(unless), is_negated })
    }

    /// A name with the wildcards of `<Files>`.
    fn of_name(name: &str) -> Option<Self> {
        let escaped = regex::escape(name).replace(r"\*", ".*").replace(r"\?", ".");
        let with_classes = escaped.replace(r"\[", "[").replace(r"\]", "]").replace(r"\-", "-");
        Self::new(&format!("^{with_classes}$"), false)
    }

    fn matches(&self, text: &str) -> bool {
        let is_exempt = || self.unless.as_ref().is_some_and(|unless| unless.is_match(text));
        (self.regex.is_match(text) && !is_exempt()) != self.is_negated
    }
}

impl Grants {
    /// These grants with `inner` on top. `Order`, `Allow` and `Deny` are replaced together.
    fn with(self, inner: Self) -> Self {
        let names_hosts = inner.denies_last.or(inner.allows_all).or(inner.denies_all).is_some();
        Self {
            meets_requirements: inner.meets_requirements.or(self.meets_requirements),
            needs_only_one: inner.needs_only_one.or(self.needs_only_one),
            ..if names_hosts { inner } else { self }
        }
    }

    fn admit_visitors(self) -> bool {
        let is_allowed = self.allows_all == Some(true);
        let is_denied = self.denies_all == Some(true);
        let passes_hosts = if self.denies_last == Some(true) {
            is_allowed && !is_denied
        } else {
            is_allowed || !is_denied
        };
        match self.meets_requirements {
            Some(meets) if self.needs_only_one == Some(true) => meets || passes_hosts,
            meets => passes_hosts && meets != Some(false),
        }
    }
}

impl Condition {
    /// What is not known of a visitor's request, such as its host, makes a condition false.
    fn holds(&self, place: &str) -> bool {
        request_value(&self.variable, place).is_some_and(|value| self.pattern.matches(&value))
    }
}

/// A variable's value when a browser with no cookies asks for the file at `place`, if it is known.
fn request_value(variable: &str, place: &str) -> Option<String> {
    Some(match variable {
        "%{REQUEST_URI}" | "%{REQUEST_FILENAME}" | "%{SCRIPT_FILENAME}" => format!("/{place}"),
        "%{THE_REQUEST}" => format!("GET /{place} HTTP/1.1"),
        "%{REQUEST_METHOD}" => "GET".into(),
        "%{HTTP_COOKIE}" | "%{HTTP:COOKIE}" | "%{REMOTE_USER}" | "%{REMOTE_ADDR}" => String::new(),
        _ => return None,
    })
}

impl Rewrite {
    /// `inside` is the file's path from the folder that has the rule.
    fn applies(&self, inside: &str, place: &str) -> bool {
        let mut groups = self.conditions.split_inclusive(|condition| !condition.is_joined_by_or);
        self.pattern.matches(inside)
            && groups.all(|group| group.iter().any(|condition| condition.holds(place)))
    }
}

impl AccessFile {
    /// A folder that no visitor may enter, because of the file `name`.
    fn closed(name: &str) -> Self {
        let grants = Grants { meets_requirements: Some(false), ..Grants::default() };
        Self { name: name.into(), grants, ..Self::default() }
    }
}

impl AccessFiles {
    pub fn read<'c>(old: &OldSite<'_>, files: impl Iterator<Item = &'c Candidate<'c>>) -> Self {
        let mut access = Self::default();
        for Candidate { name, place } in files {
            let (folder, own_name) = split_folder(place);
            let file = match own_name.to_ascii_lowercase().as_str() {
                ".htaccess" => match old.text(name) {
                    Ok(source) => Some(access.parse(name, &source)),
                    // Apache serves nothing from a folder whose rules it cannot read.
                    Err(_) => Some(AccessFile::closed(name)),
                },
                // The rule that uses these passwords is then in the server's own settings.
                ".htpasswd"
                    if !folder.is_empty() && !old.has(&name.replace("passwd", "access")) =>
                {
                    Some(AccessFile::closed(name))
                }
                "web.config" if !old.text(name).is_ok_and(|it| !iis_refuses_visitors(&it)) => {
                    Some(AccessFile::closed(name))
                }
                _ => None,
            };
            access.by_folder.extend(file.map(|file| (folder.to_owned(), file)));
        }
        access
    }

    fn parse(&mut self, name: &str, source: &str) -> AccessFile {
        let mut parser = Parser::default();
        let mut directive = String::new();
        for (index, line) in source.lines().enumerate() {
            directive.push_str(line.strip_suffix('\\').unwrap_or(line));
            if line.ends_with('\\') {
                continue;
            }
            if parser.read(std::mem::take(&mut directive).trim()).is_none() {
                self.notes.push(format!(
                    "The rule on line {} of {name} is not understood: check what it kept from visitors.",
                    index + 1
                ));
            }
        }
        self.runs_html_as_code |= parser.runs_html_as_code;
        AccessFile { name: name.into(), ..parser.file }
    }

    /// Why a visitor could not get the file at `place`, if they could not.
    pub fn refusal(&self, place: &str) -> Option<String> {
        let above = folders_above(place).filter_map(|it| Some((it, self.by_folder.get(it)?)));
        let above: Vec<_> = above.collect();
        let name = split_folder(place).1;

        // Apache reads the sections for single files after the rules of every folder.
        let of_folders = above.iter().map(|(_, file)| (*file, file.grants));
        let of_sections = above.iter().flat_map(|(_, file)| {
            let sections = file.sections.iter().filter(move |(names, _)| names.matches(name));
            sections.map(move |(_, grants)| (*file, *grants))
        });
        let mut grants = Grants::default();
        let mut closed_by = None;
        for (file, inner) in of_folders.chain(of_sections) {
            grants = grants.with(inner);
            closed_by = if grants.admit_visitors() { None } else { closed_by.or(Some(file)) };
        }

        let by_rewrite = || {
            let (folder, file) = above.iter().rfind(|(_, file)| file.rewrites.is_some())?;
            let mut rules = file.rewrites.iter().flatten();
            let rule = rules.find(|rule| rule.applies(&place[folder.len()..], place))?;
            rule.withholds.then_some(*file)
        };
        let by_redirect = || {
            let path = format!("/{place}");
            let mut files = above.iter().map(|(_, file)| *file);
            files.find(|file| file.errors.iter().any(|paths| paths.matches(&path)))
        };
        let file = closed_by.or_else(by_rewrite).or_else(by_redirect)?;
        Some(format!("{} kept it from visitors", file.name))
    }
}

/// Whether a `web.config` shuts anonymous visitors out of its whole folder.
fn iis_refuses_visitors(source: &str) -> bool {
    let source = source.to_lowercase().replace('\'', "\"");
    let rules = ["<deny users=\"?\"", "<deny users=\"*\"", "<remove users=\"*\""];
    // The rules in a `<location>` are for other paths.
    let mut outside = source.split("</location>").filter_map(|it| it.split("<location").next());
    outside.any(|part| rules.iter().any(|rule| part.contains(rule)))
}

/// Reads one `.htaccess`, a directive at a time.
#[derive(Default)]
struct Parser {
    file: AccessFile,
    open: Vec<Section>,
    /// The conditions that wait for the next `RewriteRule`. `None` is one that is not understood.
    conditions: Vec<Option<Condition>>,
    runs_html_as_code: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    /// The newest of the file's `<Files>` sections.
    Files,
    /// `<RequireAll>`, with whether a visitor meets all that it has asked so far.
    RequireAll(bool),
    /// Its rules are not about an ordinary visitor's request.
    Irrelevant,
    /// Its rules count as if they stood outside it.
    Transparent,
}

impl Parser {
    /// Returns `None` for a rule that may have refused visitors, and is not understood.
    fn read(&mut self, directive: &str) -> Option<()> {
        if directive.starts_with("</") {
            if let Some(Section::RequireAll(meets)) = self.open.pop() {
                self.require(meets);
            }
            return Some(());
        }

        let opening = directive.strip_prefix('<').map(|rest| rest.trim_end_matches('>'));
        let words = split_words(opening.unwrap_or(directive));
        let Some((keyword, arguments)) = words.split_first() else { return Some(()) };
        let keyword = keyword.to_lowercase();
        // Sections nest only a few deep, and a file that never closes them must not cost more.
        let is_irrelevant = self.open.last() == Some(&Section::Irrelevant) || self.open.len() > 32;
        if opening.is_some() {
            let section = if is_irrelevant {
                Some(Section::Irrelevant)
            } else {
                self.section(&keyword, arguments)
            };
            self.open.push(section.unwrap_or(Section::Irrelevant));
            return section.map(drop);
        }
        if is_irrelevant { Some(()) } else { self.directive(&keyword, arguments) }
    }

    fn section(&mut self, keyword: &str, arguments: &[&str]) -> Option<Section> {
        let has_get = arguments.iter().any(|method| method.eq_ignore_ascii_case("GET"));
        let is_about_request = |word: &&str| {
            ["USER_AGENT", "REFERER", "QUERY_STRING", "METHOD"].iter().any(|it| word.contains(it))
        };
        let names = match (keyword, arguments) {
            ("files", ["~", pattern]) | ("filesmatch", [pattern]) => Pattern::new(pattern, false),
            ("files", [name]) => Pattern::of_name(name),
            ("files" | "filesmatch", _) => None,
            ("requireall", _) => return Some(Section::RequireAll(true)),
            ("requirenone", _) => return Some(Section::Irrelevant),
            // A server has the usual modules. Only that for `Require` was missing before Apache
            // 2.4.
            ("ifmodule", [name]) if name.starts_with('!') && !name.contains("authz") => {
                return Some(Section::Irrelevant);
            }
            ("limit", _) if !has_get => return Some(Section::Irrelevant),
            ("limitexcept", _) if has_get => return Some(Section::Irrelevant),
            ("if" | "elseif", _) if arguments.iter().any(is_about_request) => {
                return Some(Section::Irrelevant);
            }
            _ => return Some(Section::Transparent),
        };
        self.file.sections.push((names?, Grants::default()));
        Some(Section::Files)
    }

    fn directive(&mut self, keyword: &str, arguments: &[&str]) -> Option<()> {
        let said = arguments.join(" ").to_lowercase();
        let is_for_all = said.split(' ').any(|word| word == "all");
        let is_error =
            |status: &str| status.starts_with('4') || status.eq_ignore_ascii_case("gone");
        match (keyword, arguments) {
            ("order", _) => self.grants().denies_last = Some(!said.starts_with("deny")),
            ("allow", _) => *self.grants().allows_all.get_or_insert(false) |= is_for_all,
            ("deny", _) => *self.grants().denies_all.get_or_insert(false) |= is_for_all,
            ("satisfy", _) => self.grants().needs_only_one = Some(said == "any"),
            ("require", _) => self.require(
                said == "all granted"
                    || said.starts_with("not ")
                    || said.starts_with("method ") && said.contains("get"),
            ),
            ("authuserfile" | "authgroupfile", [path]) => {
                let grants = AccessFile::closed("").grants;
                // The section that is being read has to stay the last.
                self.file.sections.insert(0, (Pattern::of_name(split_folder(path).1)?, grants));
            }
            ("addhandler" | "addtype", _) => {
                self.runs_html_as_code |= said.contains("php") && said.contains(".htm");
            }
            ("redirectmatch", [status, pattern]) if is_error(status) => {
                self.file.errors.push(Pattern::new(pattern, false)?);
            }
            ("redirect", [status, path]) if is_error(status) => {
                let path = regex::escape(path.trim_end_matches('/'));
                self.file.errors.push(Pattern::new(&format!("^{path}(/|$)"), false)?);
            }
            ("rewriteengine", _) => _ = self.file.rewrites.get_or_insert_default(),
            ("rewritecond", [variable, pattern, flags @ ..]) => {
                self.conditions.push(condition(variable, pattern, &flags_of(flags)));
            }
            ("rewriterule", [pattern, target, flags @ ..]) => {
                self.rewrite(pattern, target, &flags_of(flags))?;
            }
            _ => {}
        }
        Some(())
    }

    fn rewrite(&mut self, pattern: &str, target: &str, flags: &[String]) -> Option<()> {
        let conditions: Option<Vec<_>> = std::mem::take(&mut self.conditions).into_iter().collect();
        let has = |names: &[&str]| flags.iter().any(|flag| names.contains(&flag.as_str()));
        let is_redirect = target.contains("://") || flags.iter().any(|flag| flag.starts_with('r'));
        let withholds = has(&["f", "forbidden", "g", "gone", "r=401", "r=403", "r=404", "r=410"])
            || !is_redirect && target.split('?').next().is_some_and(|it| it.ends_with(".php"))
            || is_redirect && target.to_lowercase().contains("login");
        let passes = target == "-" && has(&["l", "last", "end"]);
        if !(withholds || passes) {
            return Some(());
        }

        let pattern = Pattern::new(pattern, has(&["nc", "nocase"]));
        let Some((pattern, conditions)) = pattern.zip(conditions) else {
            return (!withholds).then_some(());
        };
        self.file.rewrites.get_or_insert_default().push(Rewrite { pattern, conditions, withholds });
        Some(())
    }

    /// Records one requirement. Outside `<RequireAll>`, meeting any one of them is enough.
    fn require(&mut self, is_met: bool) {
        match self.open.last_mut() {
            Some(Section::RequireAll(meets)) => *meets &= is_met,
            _ => *self.grants().meets_requirements.get_or_insert(false) |= is_met,
        }
    }

    /// The grants that the next directive adds to.
    fn grants(&mut self) -> &mut Grants {
        match self.file.sections.last_mut() {
            Some((_, grants)) if self.open.contains(&Section::Files) => grants,
            _ => &mut self.file.grants,
        }
    }
}

fn condition(variable: &str, pattern: &str, flags: &[String]) -> Option<Condition> {
    let variable = variable.to_uppercase();
    let (negation, test) = pattern.split_at(usize::from(pattern.starts_with('!')));
    // What is asked for is always a file that exists, and the empty pattern matches anything.
    let regex = match test {
        // Such a condition is false whatever its pattern, which therefore need not be understood.
        _ if request_value(&variable, "").is_none() => String::new(),
        "-f" | "-F" | "-s" => String::new(),
        "-d" | "-l" | "-L" | "-h" => r"\z.".into(),
        _ => match test.strip_prefix('=') {
            Some(text) => format!("^{}$", regex::escape(text)),
            None => test.into(),
        },
    };
    Some(Condition {
        variable,
        pattern: Pattern::new(&format!("{negation}{regex}"), flags.iter().any(|it| it == "nc"))?,
        is_joined_by_or: flags.iter().any(|flag| flag == "or" || flag == "ornext"),
    })
}

/// The flags in `[NC,F]`, in lower case.
fn flags_of(words: &[&str]) -> Vec<String> {
    let flags = words.first().map_or("", |word| word.trim_matches(['[', ']']));
    flags.split(',').map(str::to_lowercase).collect()
}

/// Splits a directive at white space, except in quotes or after a backslash. A comment has no
/// words.
fn split_words(mut rest: &str) -> Vec<&str> {
    let mut words = Vec::new();
    loop {
        rest = rest.trim_start();
        let Some(first) = rest.chars().next().filter(|first| *first != '#') else { return words };
        let quote = Some(first).filter(|first| matches!(first, '"' | '\''));
        rest = &rest[usize::from(quote.is_some())..];

        let mut is_escaped = false;
        let end = rest.find(|c: char| {
            let ends = !is_escaped && quote.map_or(c.is_ascii_whitespace(), |quote| c == quote);
            is_escaped = !is_escaped && c == '\\';
            ends
        });
        words.push(&rest[..end.unwrap_or(rest.len())]);
        rest = end.map_or("", |end| &rest[end + 1..]);
    }
}
