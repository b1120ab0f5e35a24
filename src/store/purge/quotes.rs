//! Finds the text of purged files where people have quoted it, as in a comment on a change.

use std::collections::HashSet;

use serde_json::Value;

use crate::site::{BlobId, FileEntry, text};
use crate::store::{Repo, Result};

const PLACEHOLDER: &str = "[purged]";
/// The members of a JSON record that hold what people wrote.
const PROSE_MEMBERS: [&str; 3] = ["title", "text", "reason"];
const QUOTATION_MARKS: [char; 5] = ['"', '“', '”', '\'', '`'];
/// A shorter line could be the same in two places by chance.
const MIN_PHRASE_BYTES: usize = 12;
const MIN_KEY_BYTES: usize = 8;

/// The passages of some files that can be recognised elsewhere: their lines, what they have in
/// quotation marks, and words that mix letters and digits, as keys and passwords do.
pub struct Quotes(HashSet<String>);

impl Quotes {
    pub(super) fn of(repo: &Repo, blobs: &HashSet<BlobId>) -> Result<Self> {
        let mut found = HashSet::new();
        for &blob in blobs {
            // A submodule has no blob.
            if repo.has_blob(blob)?
                && let Some(bytes) =
                    repo.bytes_within(FileEntry::plain(blob), Repo::STREAM_ABOVE)?
                && text::decode(&bytes).is_text()
            {
                found.extend(passages(&text::decode_lines(&bytes)).map(str::to_owned));
            }
        }
        Ok(Self(found))
    }

    pub(super) fn are_in(&self, text: &str) -> bool {
        passages(text).any(|passage| self.0.contains(passage))
    }

    /// A JSON record with the quotations taken out of its prose. `None` if it has none.
    pub fn redact(&self, json: &str) -> Option<String> {
        let original: Value = serde_json::from_str(json).ok()?;
        let mut redacted = original.clone();
        self.redact_value(&mut redacted, false);
        (redacted != original).then(|| format!("{redacted:#}\n"))
    }

    /// The parser's limit on nesting is what bounds this recursion.
    fn redact_value(&self, value: &mut Value, is_prose: bool) {
        match value {
            Value::String(text) if is_prose => {
                let original = text.clone();
                for passage in passages(&original).filter(|passage| self.0.contains(*passage)) {
                    *text = text.replace(passage, PLACEHOLDER);
                }
            }
            Value::Array(items) => {
                for item in items {
                    self.redact_value(item, is_prose);
                }
            }
            Value::Object(members) => {
                for (name, member) in members {
                    self.redact_value(member, PROSE_MEMBERS.contains(&name.as_str()));
                }
            }
            _ => {}
        }
    }
}

/// Each line's passages come longest first, so that a whole line is replaced before its words.
fn passages(text: &str) -> impl Iterator<Item = &str> {
    text.lines().flat_map(|line| {
        let line = line.trim_start_matches(['>', ' ', '\t']);
        let phrases = [line].into_iter().chain(line.split(QUOTATION_MARKS)).map(str::trim);
        let words = line.split(|c: char| !c.is_alphanumeric() && !"-_+/".contains(c));
        phrases.filter(|phrase| phrase.len() >= MIN_PHRASE_BYTES).chain(words.filter(|w| is_key(w)))
    })
}

fn is_key(word: &str) -> bool {
    word.len() >= MIN_KEY_BYTES
        && word.contains(char::is_alphabetic)
        && word.contains(char::is_numeric)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn lines_phrases_and_keys_are_taken_out_of_prose_and_nothing_else() {
        let file =
            "# Doors\n\nThe safe is behind the map.\nword = \"open sesame now\"\nKEY=sk_4f9a8b7c";
        let quotes = Quotes(passages(file).map(str::to_owned).collect());
        let record =
            |text: &str| json!({ "branch": "sk_4f9a8b7c", "comments": [{ "text": text }] });

        for (comment, expected) in [
            ("> The safe is behind the map.\n\nIs it?", "> [purged]\n\nIs it?"),
            ("Why “open sesame now”?", "Why “[purged]”?"),
            ("Is sk_4f9a8b7c, or sk_4f9a8b7c, live?", "Is [purged], or [purged], live?"),
        ] {
            let redacted = quotes.redact(&record(comment).to_string()).unwrap();
            assert_eq!(serde_json::from_str::<Value>(&redacted).unwrap(), record(expected));
        }
        assert_eq!(quotes.redact(&record("# Doors\nThe map is fine.").to_string()), None);
    }
}
