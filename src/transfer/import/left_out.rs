//! Reports the files that an import leaves out on purpose, with one line for a whole folder of
//! them.

use std::collections::{BTreeMap, HashSet};

use super::old_site::folders_above;
use super::{Line, Outcome, Report};

const NOT_CONTENT: &str = "it is not content";
/// If more files than this share a reason, in a folder of which nothing comes in, they share a
/// line.
const MAX_NAMED: usize = 20;

/// The files that were left out, by their names on the old site.
#[derive(Default)]
pub struct LeftOut<'a> {
    reasons: Vec<(&'a str, &'a str)>,
    /// Those whose place in the site is taken already, perhaps by an earlier import of them.
    in_site: Vec<&'a str>,
}

impl<'a> LeftOut<'a> {
    /// Adds a part of the tool that made the site.
    pub fn not_content(&mut self, name: &'a str) {
        self.reasons.push((name, NOT_CONTENT));
    }

    /// Adds a file that the old site did not serve.
    pub fn unpublished(&mut self, name: &'a str, reason: &'a str, is_in_site: bool) {
        self.reasons.push((name, reason));
        self.in_site.extend(is_in_site.then_some(name));
    }

    /// `imported` are the names of the files that did come in.
    pub fn report<'n>(self, imported: impl Iterator<Item = &'n String>, report: &mut Report) {
        let used_folders: HashSet<_> = imported.flat_map(|name| folders_above(name)).collect();
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (name, reason) in self.reasons {
            let unused = folders_above(name).skip(1).find(|folder| !used_folders.contains(folder));
            groups.entry((unused.unwrap_or(name), reason)).or_default().push(name);
        }

        let line = |name: &str, note: String| Line::new(name, Outcome::LeftOut, Some(note));
        for ((folder, reason), names) in groups {
            if reason == NOT_CONTENT {
                report.lines.push(line(folder, reason.into()));
            } else if names.len() > MAX_NAMED {
                let note = format!("{} files, such as {}: {reason}", names.len(), names[0]);
                report.lines.push(line(folder, note));
            } else {
                report.lines.extend(names.into_iter().map(|name| line(name, reason.into())));
            }
        }

        for name in self.in_site {
            report.notes.push(format!(
                "The site already has a file in the place of {name}, and an import deletes nothing: \
                 check whether it should be there."
            ));
        }
    }
}
