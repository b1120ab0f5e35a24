//! Finds the attributes that `.gitattributes` files give to a path.

use std::collections::HashMap;
use std::path::Path;

use gix_attributes::glob::Pattern;
use gix_attributes::glob::pattern::Case;
use gix_attributes::parse::Kind;
use gix_attributes::{Assignment, State};

use crate::site::{FileChanges, SitePath};
use crate::store::config::GitConfig;
use crate::store::{Repo, Result, TreeId, patterns};

pub(super) const FILE_NAME: &str = ".gitattributes";
const SYSTEM_FILE: &str = "/etc/gitattributes";
const BUILT_IN: &[u8] = b"[attr]binary -diff -merge -text";

/// The state of each attribute that some line mentions for a path, by name.
pub(super) type Attributes = HashMap<String, State>;

/// Which version of a `.gitattributes` file counts. The other is used where that one is missing.
#[derive(Clone, Copy)]
pub(super) enum Prefer {
    Disk,
    Tree,
}

/// The lines of one file of attributes.
#[derive(Default)]
struct AttributeFile {
    rules: Vec<(Pattern, Vec<Assignment>)>,
    macros: HashMap<String, Vec<Assignment>>,
}

impl AttributeFile {
    /// Like git, it skips each line that has a fault.
    fn parse(bytes: Option<Vec<u8>>) -> Self {
        let bytes = bytes.unwrap_or_default();
        let mut file = Self::default();
        for (kind, assignments, _) in gix_attributes::parse(&bytes).flatten() {
            let assignments: Option<Vec<Assignment>> =
                assignments.map(|assignment| Some(assignment.ok()?.to_owned())).collect();
            match (kind, assignments) {
                (Kind::Pattern(pattern), Some(list)) => file.rules.push((pattern, list)),
                (Kind::Macro(name), Some(list)) => {
                    _ = file.macros.insert(name.as_str().into(), list)
                }
                (_, None) => {}
            }
        }
        file
    }
}

/// All the files that give attributes. Each is read once, when a path first needs it.
pub(super) struct AttributeFiles<'r> {
    repo: &'r Repo,
    tree: TreeId,
    prefer: Prefer,
    /// The `.gitattributes` files that are about to be replaced, on disk and in the tree alike.
    changed: FileChanges,
    case: Case,
    /// `.git/info/attributes`, which overrides the rest.
    local: AttributeFile,
    by_folder: HashMap<String, AttributeFile>,
    /// The user's, the system's and git's own, in that order.
    defaults: [AttributeFile; 3],
}

impl<'r> AttributeFiles<'r> {
    pub fn new(
        repo: &'r Repo,
        config: &GitConfig,
        tree: TreeId,
        changes: &FileChanges,
        prefer: Prefer,
    ) -> Result<Self> {
        let changed = changes.iter().filter(|(path, _)| path.name() == FILE_NAME);
        let user_file = config.user_file("core.attributesFile", "attributes")?;
        let defaults = [
            patterns::read_outside(user_file.as_deref())?,
            patterns::read_outside(Some(Path::new(SYSTEM_FILE)))?,
            Some(BUILT_IN.to_vec()),
        ];
        Ok(Self {
            repo,
            tree,
            prefer,
            changed: changed.map(|(path, entry)| (path.clone(), *entry)).collect(),
            case: patterns::case_of(config)?,
            local: AttributeFile::parse(patterns::read_in_git(&config.info_file("attributes"))?),
            by_folder: HashMap::new(),
            defaults: defaults.map(AttributeFile::parse),
        })
    }

    pub fn of(&mut self, path: &SitePath) -> Result<Attributes> {
        let path = path.as_str();
        for (folder, _) in patterns::levels(path) {
            if !self.by_folder.contains_key(folder) {
                self.by_folder.insert(folder.to_owned(), AttributeFile::parse(self.read(folder)?));
            }
        }

        // The first mention of an attribute decides it: the nearest file's, and its last line's.
        let nested =
            patterns::levels(path).rev().map(|(above, rest)| (&self.by_folder[above], rest));
        let defaults = self.defaults.iter().map(|file| (file, path));
        let mut attributes = Attributes::new();
        for (file, relative) in [(&self.local, path)].into_iter().chain(nested).chain(defaults) {
            for (pattern, assignments) in file.rules.iter().rev() {
                if patterns::matches(pattern, relative, false, self.case) {
                    self.assign(assignments, &mut attributes);
                }
            }
        }
        Ok(attributes)
    }

    /// Adds the attributes that are undecided so far, and those of each macro that this sets.
    fn assign(&self, assignments: &[Assignment], attributes: &mut Attributes) {
        let mut pending: Vec<_> = assignments.iter().collect();
        while let Some(Assignment { name, state }) = pending.pop() {
            if attributes.contains_key(name.as_str()) {
                continue;
            }
            attributes.insert(name.as_str().to_owned(), state.clone());
            if *state == State::Set {
                pending.extend(self.macro_named(name.as_str()).into_iter().flatten());
            }
        }
    }

    /// The files in folders below the top one cannot define macros.
    fn macro_named(&self, name: &str) -> Option<&Vec<Assignment>> {
        let files = [&self.local].into_iter().chain(self.by_folder.get(""));
        files.chain(&self.defaults).find_map(|file| file.macros.get(name))
    }

    fn read(&self, folder: &str) -> Result<Option<Vec<u8>>> {
        // This fails only where the file's path would be too long for a site to hold it.
        let Ok(path) = SitePath::new(&format!("{folder}{FILE_NAME}")) else { return Ok(None) };
        if let Some(entry) = self.changed.get(&path) {
            return patterns::read_stored(self.repo, *entry);
        }

        let on_disk = || patterns::read_in_work_tree(&path.on_disk(self.repo.folder().root()));
        let in_tree = || patterns::read_stored(self.repo, self.repo.entry(self.tree, &path)?);
        match self.prefer {
            Prefer::Disk => on_disk()?.map_or_else(in_tree, |bytes| Ok(Some(bytes))),
            Prefer::Tree => in_tree()?.map_or_else(on_disk, |bytes| Ok(Some(bytes))),
        }
    }
}

/// The value that the attribute `name` has, as in `name=value`.
pub(super) fn value<'a>(attributes: &'a Attributes, name: &str) -> Option<&'a str> {
    match attributes.get(name)? {
        State::Value(value) => str::from_utf8(value.as_ref().as_bstr()).ok(),
        _ => None,
    }
}
