//! Says in a commit message what some changes did.

use std::collections::HashMap;

use crate::site::{FileChanges, SitePath};
use crate::store::{Repo, Result, TreeId};

const MAX_SUBJECT_CHARS: usize = 72;
const MAX_LISTED: usize = 200;
const VERBS: [&str; 4] = ["add", "update", "move", "delete"];

impl Repo {
    /// A subject such as "Add content/a.md", and a list of the files if it cannot name them all.
    pub fn describe(&self, before: TreeId, changes: &FileChanges) -> Result<String> {
        let mut gone: HashMap<_, Vec<&SitePath>> = HashMap::new();
        for path in changes.iter().filter(|(_, entry)| entry.is_none()).map(|(path, _)| path) {
            gone.entry(self.entry(before, path)?.map(|entry| entry.id)).or_default().push(path);
        }
        let [mut added, mut updated, mut moved]: [Vec<String>; 3] = Default::default();
        for (path, entry) in changes.iter().filter_map(|(path, entry)| Some((path, (*entry)?))) {
            if self.entry(before, path)?.is_some() {
                updated.push(path.to_string());
            } else if let Some(from) = gone.get_mut(&Some(entry.id)).and_then(Vec::pop) {
                moved.push(format!("{from} to {path}"));
            } else {
                added.push(path.to_string());
            }
        }
        let mut deleted: Vec<_> = gone.into_values().flatten().map(SitePath::to_string).collect();
        deleted.sort();
        Ok(compose(&[added, updated, moved, deleted]))
    }
}

fn compose(groups: &[Vec<String>; 4]) -> String {
    let groups = || VERBS.iter().zip(groups).filter(|(_, files)| !files.is_empty());
    let subject = |name: &dyn Fn(&[String]) -> String| {
        capital(
            &groups()
                .map(|(verb, files)| format!("{verb} {}", name(files)))
                .collect::<Vec<_>>()
                .join("; "),
        )
    };
    let total: usize = groups().map(|(_, files)| files.len()).sum();
    let named = subject(&|files| files[..files.len().min(MAX_SUBJECT_CHARS)].join(", "));
    if total <= 1 || named.chars().count() <= MAX_SUBJECT_CHARS {
        return named;
    }
    let counted = subject(&|files| {
        format!("{} file{}", files.len(), if files.len() == 1 { "" } else { "s" })
    });
    let lines = groups().flat_map(|(verb, files)| {
        files.iter().map(move |file| capital(&format!("{verb} {file}\n")))
    });
    let rest = (total > MAX_LISTED).then(|| format!("… and {} more\n", total - MAX_LISTED));
    format!("{counted}\n\n{}", lines.take(MAX_LISTED).chain(rest).collect::<String>())
}

fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_files_are_named_and_many_are_counted() {
        let files = |count| (0..count).map(|n| format!("content/{n}.md")).collect::<Vec<_>>();
        assert_eq!(
            compose(&[files(2), vec![], vec![], files(1)]),
            "Add content/0.md, content/1.md; delete content/0.md"
        );
        let long = compose(&[files(300), files(1), vec![], vec![]]);
        assert!(long.starts_with("Add 300 files; update 1 file\n\nAdd content/0.md\n"), "{long}");
        assert!(long.ends_with("Add content/199.md\n… and 101 more\n"), "{long}");
    }
}
