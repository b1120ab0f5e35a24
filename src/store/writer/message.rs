//! Writes a commit message for changes that came without one.

use std::collections::HashMap;

use crate::site::{BlobId, FileChanges, SitePath};
use crate::store::{Repo, Result, TreeId};

const MAX_SUBJECT_CHARS: usize = 72;
const MAX_LISTED_FILES: usize = 200;

/// The files of a commit, by what happened to them.
#[derive(Default)]
struct Summary {
    added: Vec<String>,
    updated: Vec<String>,
    /// Each reads "OLD to NEW".
    moved: Vec<String>,
    deleted: Vec<String>,
}

impl Repo {
    /// A commit message for making `changes` to `before`, such as "Add content/a.md". If the
    /// subject cannot name all of the files, it counts them, and the body lists them.
    pub fn describe(&self, before: TreeId, changes: &FileChanges) -> Result<String> {
        let mut removed: HashMap<Option<BlobId>, Vec<&SitePath>> = HashMap::new();
        for (path, _) in changes.iter().filter(|(_, entry)| entry.is_none()) {
            let old_blob = self.entry(before, path)?.map(|entry| entry.id);
            removed.entry(old_blob).or_default().push(path);
        }

        let mut summary = Summary::default();
        for (path, entry) in changes {
            let Some(entry) = entry else { continue };
            if self.entry(before, path)?.is_some() {
                summary.updated.push(path.to_string());
            } else if let Some(old_path) = removed.get_mut(&Some(entry.id)).and_then(Vec::pop) {
                summary.moved.push(format!("{old_path} to {path}"));
            } else {
                summary.added.push(path.to_string());
            }
        }

        summary.deleted = removed.into_values().flatten().map(SitePath::to_string).collect();
        summary.deleted.sort();
        Ok(summary.message())
    }
}

impl Summary {
    fn message(&self) -> String {
        let total: usize = self.groups().map(|(_, files)| files.len()).sum();
        // More names than the subject has characters could never fit.
        let naming = self.subject(|files| files[..files.len().min(MAX_SUBJECT_CHARS)].join(", "));
        if total <= 1 || naming.chars().count() <= MAX_SUBJECT_CHARS {
            return naming;
        }

        let counting = self.subject(|files| match files.len() {
            1 => "1 file".to_owned(),
            count => format!("{count} files"),
        });
        let lines = self.groups().flat_map(|(verb, files)| {
            files.iter().map(move |file| capitalise(&format!("{verb} {file}\n")))
        });
        let mut body: String = lines.take(MAX_LISTED_FILES).collect();
        if total > MAX_LISTED_FILES {
            body += &format!("… and {} more\n", total - MAX_LISTED_FILES);
        }
        format!("{counting}\n\n{body}")
    }

    /// One clause for each verb, with `object` putting that verb's files into words.
    fn subject(&self, object: impl Fn(&[String]) -> String) -> String {
        let clauses: Vec<_> =
            self.groups().map(|(verb, files)| format!("{verb} {}", object(files))).collect();
        capitalise(&clauses.join("; "))
    }

    /// Each verb that has any files, with those files.
    fn groups(&self) -> impl Iterator<Item = (&'static str, &Vec<String>)> {
        let groups = [
            ("add", &self.added),
            ("update", &self.updated),
            ("move", &self.moved),
            ("delete", &self.deleted),
        ];
        groups.into_iter().filter(|(_, files)| !files.is_empty())
    }
}

fn capitalise(text: &str) -> String {
    let mut chars = text.chars();
    chars.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(chars).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_files_are_named_and_many_are_counted() {
        let files = |count| (0..count).map(|n| format!("content/{n}.md")).collect::<Vec<_>>();
        assert_eq!(
            Summary { added: files(2), deleted: files(1), ..Summary::default() }.message(),
            "Add content/0.md, content/1.md; delete content/0.md"
        );
        let long = Summary { added: files(300), updated: files(1), ..Summary::default() }.message();
        assert!(long.starts_with("Add 300 files; update 1 file\n\nAdd content/0.md\n"), "{long}");
        assert!(long.ends_with("Add content/199.md\n… and 101 more\n"), "{long}");
    }
}
