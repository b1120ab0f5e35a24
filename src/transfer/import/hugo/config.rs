//! Reads Hugo's settings from all of their files, and finds in them which files Hugo took in.

use regex::RegexSet;
use serde_json::Value;

use super::globs::Globs;
use crate::editing::Result;
use crate::site::Fields;
use crate::transfer::import::old_site::{
    OldSite, field, folder_prefix, folders_above, is_config, is_true, member, split_folder, texts,
};

/// The folders of settings that count for the public site. Later ones win.
const CONFIG_FOLDERS: [&str; 2] = ["config/_default/", "config/production/"];

/// Hugo's settings, with those of its folders on top of its main file. `None` if it has neither.
pub fn read(old: &OldSite<'_>) -> Result<Option<Fields>> {
    let main = old.find_config(&["hugo", "config"]);
    if main.is_none() && !old.has_any(CONFIG_FOLDERS[0]) {
        return Ok(None);
    }

    let mut config = main.map(|name| old.config(&name)).transpose()?.unwrap_or_default();
    for name in CONFIG_FOLDERS.iter().flat_map(|folder| old.names_from(folder)) {
        // Only these hold what the import asks about, so a fault in any other does not matter.
        let key = split_folder(name).1.rsplit_once('.').map_or("", |(stem, _)| stem);
        let is_main = matches!(key, "hugo" | "config");
        let tables = ["cascade", "frontmatter", "languages", "module", "permalinks", "taxonomies"];
        if !is_config(name) || !(is_main || tables.contains(&key)) {
            continue;
        }

        let fields = old.config(name)?;
        let has_own_key = is_main || (fields.len() == 1 && !field(&fields, key).is_null());
        let fields =
            if has_own_key { fields } else { Fields::from_iter([(key.into(), fields.into())]) };
        merge(&mut config, fields);
    }
    Ok(Some(config))
}

fn merge(config: &mut Fields, later: Fields) {
    for (key, value) in later {
        let key = config.keys().find(|it| it.eq_ignore_ascii_case(&key)).cloned().unwrap_or(key);
        match (config.entry(key).or_insert(Value::Null), value) {
            (Value::Object(table), Value::Object(later)) => merge(table, later),
            (slot, value) => *slot = value,
        }
    }
}

/// The settings that say which files Hugo took in, and as what.
pub struct Inputs<'c> {
    config: &'c Fields,
    mounts: Vec<Mount>,
    ignored: RegexSet,
}

/// A folder that Hugo took content or static files from.
#[derive(Default)]
struct Mount {
    source: String,
    /// Where its files are for Hugo: `content/` or `static/`, or a folder in one of them.
    target: String,
    language: Option<String>,
    included: Globs,
    excluded: Globs,
}

/// A file as Hugo saw it.
pub struct Input {
    /// Its path below `content/`, without its language. `None` for a static file.
    pub path: Option<String>,
    pub language: String,
}

impl Mount {
    fn of(source: &str, target: &str, language: Option<&str>) -> Self {
        Self {
            source: folder_prefix(source),
            target: folder_prefix(target),
            language: language.map(str::to_lowercase),
            ..Self::default()
        }
    }

    fn parse(entry: &Value) -> Result<Self, String> {
        let text = |key| member(entry, key).as_str();
        let in_matrix = member(member(member(entry, "sites"), "matrix"), "languages");
        let language = text("lang").or(texts(in_matrix).next());
        let files = member(entry, "files");
        let (source, target) = (text("source").unwrap_or("."), text("target").unwrap_or("."));
        Ok(Self {
            included: Globs::new(if files.is_null() {
                member(entry, "includeFiles")
            } else {
                files
            })?,
            excluded: Globs::new(member(entry, "excludeFiles"))?,
            ..Self::of(source, target, language)
        })
    }

    /// The rest of `name`, if it is in this mount. A mount can also be of a single file.
    fn inside<'n>(&self, name: &'n str) -> Option<&'n str> {
        name.strip_prefix(&self.source)
            .or((self.source.trim_end_matches('/') == name).then_some(""))
    }

    fn admits(&self, inside: &str) -> bool {
        let is_excluded = |path: &str| {
            !self.excluded.is_empty() && self.excluded.admit(&[path, &format!("/{path}")])
        };
        self.included.admit(&[inside, &format!("/{inside}")])
            && !with_folders(inside).any(is_excluded)
    }
}

impl<'c> Inputs<'c> {
    /// The error says which setting is not valid.
    pub fn new(config: &'c Fields) -> Result<Self, String> {
        let listed = member(field(config, "module"), "mounts").as_array().into_iter().flatten();
        let mut mounts = listed.map(Mount::parse).collect::<Result<Vec<_>, _>>()?;
        mounts.retain(|it| it.target.starts_with("content/") || it.target.starts_with("static/"));
        for (target, key) in [("content", "contentDir"), ("static", "staticDir")] {
            if !mounts.iter().any(|mount| mount.target.starts_with(target)) {
                mounts.extend(default_mounts(config, target, key));
            }
        }

        // The patterns are for absolute paths, and the site is no longer where it was built.
        let patterns = texts(field(config, "ignoreFiles")).map(|pattern| {
            let from_content = pattern.find("/content/").filter(|_| pattern.starts_with("^/"));
            &pattern[from_content.unwrap_or(0)..]
        });
        let ignored = RegexSet::new(patterns).map_err(|error| format!("ignoreFiles: {error}"))?;
        Ok(Self { config, mounts, ignored })
    }

    /// What Hugo took a file for. The error is the reason why it did not take it.
    pub fn of(&self, name: &str) -> Result<Input, &'static str> {
        let is_ignored =
            |path: &str| self.ignored.is_match(path) || self.ignored.is_match(&format!("/{path}"));
        if with_folders(name).any(is_ignored) {
            return Err("Hugo's `ignoreFiles` has it");
        }

        let holding = self.mounts.iter().filter_map(|mount| Some((mount, mount.inside(name)?)));
        let nearest = holding.clone().map(|(_, inside)| inside.len()).min();
        let mut found = Err("it is in none of the folders that Hugo's settings name");
        for (mount, inside) in holding.filter(|(_, inside)| Some(inside.len()) == nearest) {
            found = self.in_mount(mount, inside);
            if found.is_ok() {
                break;
            }
        }
        found
    }

    fn in_mount(&self, mount: &Mount, inside: &str) -> Result<Input, &'static str> {
        if !mount.admits(inside) {
            return Err("Hugo's `module.mounts` leave it out");
        }

        let whole = format!("{}{inside}", mount.target);
        let mut path = whole.trim_end_matches('/').strip_prefix("content/").map(str::to_owned);
        let default = field(self.config, "defaultContentLanguage").as_str().unwrap_or("en");
        let mut language = mount.language.as_deref().unwrap_or(default).to_lowercase();
        if let Some((plain, suffix)) = path.as_deref().and_then(split_language)
            && (suffix == language || self.knows_language(&suffix))
        {
            path = Some(plain);
            language = suffix;
        }

        if self.is_disabled(&language) {
            return Err("its language is disabled in Hugo's settings");
        }
        if path.as_deref().is_some_and(|path| path.split('/').any(|name| name.starts_with('#'))) {
            return Err("Hugo skips the scratch files of text editors");
        }
        Ok(Input { path, language })
    }

    fn knows_language(&self, language: &str) -> bool {
        !member(field(self.config, "languages"), language).is_null() || self.is_disabled(language)
    }

    fn is_disabled(&self, language: &str) -> bool {
        is_true(member(member(field(self.config, "languages"), language), "disabled"))
            || texts(field(self.config, "disableLanguages"))
                .flat_map(str::split_whitespace)
                .any(|it| it.eq_ignore_ascii_case(language))
    }
}

/// The folders that `key` names, for the site and for each of its languages.
fn default_mounts(config: &Fields, target: &str, key: &str) -> Vec<Mount> {
    let mut mounts = Vec::new();
    let mut all_have_their_own = true;
    for (language, settings) in field(config, "languages").as_object().into_iter().flatten() {
        let own = member(settings, key);
        all_have_their_own &= !own.is_null();
        mounts.extend(texts(own).map(|folder| Mount::of(folder, target, Some(language))));
    }

    if mounts.is_empty() || !all_have_their_own || target == "static" {
        let shared = field(config, key);
        let folders = texts(shared).chain(shared.is_null().then_some(target));
        mounts.extend(folders.map(|folder| Mount::of(folder, target, None)));
    }
    mounts
}

/// Splits `a.fr.md` into `a.md` and `fr`, whether or not that is a language.
pub fn split_language(path: &str) -> Option<(String, String)> {
    let (folder, name) = split_folder(path);
    let (rest, extension) = name.rsplit_once('.')?;
    let (stem, language) = rest.rsplit_once('.')?;
    Some((format!("{folder}{stem}.{extension}"), language.to_lowercase()))
}

/// A path and the folders above it, since Hugo does not enter a folder that a pattern matches.
fn with_folders(path: &str) -> impl Iterator<Item = &str> {
    folders_above(path).filter_map(|folder| folder.strip_suffix('/')).chain([path])
}
