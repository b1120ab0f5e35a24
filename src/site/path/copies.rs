//! Tells from a file's name whether it may be a copy of a page's source.
//!
//! Editors, merge tools and transfer programs name a copy by adding to the original's name, each in
//! its own way: `a.md.bak`, `#a.md#`, `a.md-UUID`. So the rule is not a list of their endings. A
//! name with a page's extension in its middle is a copy's, unless it ends in the extension of
//! another type of file, as `a.md.pdf` does.

use super::names::{Format, can_be_served, is_among};
use super::site_path::SitePath;

/// Types of file that are made from a page, or that make one, and that `mime_guess` does not know.
const MORE_TYPES: [&str; 26] = [
    "adoc", "br", "diff", "ejs", "erb", "example", "go", "ipynb", "j2", "jinja", "liquid", "lz4",
    "md5", "minisig", "njk", "patch", "rst", "sample", "sha1", "sha256", "sha512", "tera", "tmpl",
    "tpl", "twig", "zst",
];
/// Extensions that `mime_guess` knows, but that people and programs also put on a copy.
const AMBIGUOUS_TYPES: [&str; 5] = ["asd", "org", "src", "text", "toml"];
/// What some programs put in place of a file's extension.
const BACKUP_EXTENSIONS: [&str; 7] =
    ["backup", "bak", "crdownload", "old", "orig", "partial", "save"];
/// What file managers and people add to the stem of a copy.
const COPY_WORDS: [&str; 9] =
    ["backup", "bak", "copia", "copie", "copy", "kopia", "kopie", "old", "orig"];
/// What `git mergetool` adds. In lower case these are ordinary words.
const MERGE_WORDS: [&str; 3] = ["BASE", "LOCAL", "REMOTE"];

/// What it takes to show that a file is a page's source. Each holds the name of the original, where
/// the file's name has it.
#[derive(Debug, PartialEq)]
pub enum Evidence<'n> {
    /// The name is enough: `a.md.bak`.
    Name(&'n str),
    /// The original must be beside it. Sites also offer a sample to read as `a.html.txt`.
    Original(&'n str),
    /// It must have front matter, or the original an attribute file: `a.txt.bak`. Most text files
    /// are not pages.
    Attributes(&'n str),
    /// It must have front matter: `a.mdx`, `a.bak`.
    FrontMatter,
    /// It must have front matter that hides it: `a.Rmd`, or `a`. Sites offer such files to
    /// download.
    Guard,
}

impl SitePath {
    /// False if a file at this path is never served, whatever it holds and whatever is beside it.
    pub fn has_servable_name(&self) -> bool {
        self.in_content().is_some_and(can_be_served)
            && !matches!(evidence_needed(self.name()), Some(Evidence::Name(_)))
    }
}

/// Returns `None` if a file of this name is a page, or is an asset whatever is in it.
pub fn evidence_needed(name: &str) -> Option<Evidence<'_>> {
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let format = Format::of_extension(extension);
    if format.is_some_and(|format| format != Format::Text) {
        return None;
    }

    let Some((original, is_text)) = original_in(name) else {
        return (!has_media_type(extension)).then(|| evidence_for_unknown_type(extension));
    };
    if format.is_some() {
        return (!is_text).then_some(Evidence::Original(original));
    }

    // In `a.html copy` and `a.md.`, nothing that was added is an extension.
    let added = &name[original.len()..];
    let added_extension = added.rsplit_once('.').map_or("", |(_, extension)| extension);
    if has_media_type(added_extension) || is_among(added_extension, &MORE_TYPES) {
        return None;
    }

    let is_attribute_file = words(added).any(|word| word.eq_ignore_ascii_case("toml"));
    let needs_attributes = is_text && !is_attribute_file;
    Some(if needs_attributes { Evidence::Attributes(original) } else { Evidence::Name(original) })
}

/// The start of `name` up to a page's extension that more follows, and whether that is `.txt`.
fn original_in(name: &str) -> Option<(&str, bool)> {
    let originals = name.match_indices('.').filter(|(dot, _)| *dot > 0).filter_map(|(dot, _)| {
        let after_dot = &name[dot + 1..];
        let length = after_dot.find(|c: char| !c.is_ascii_alphanumeric())?;
        let (extension, added) = after_dot.split_at(length);

        let format = Format::of_extension(extension);
        let is_source = format.is_some() || extension.eq_ignore_ascii_case("mdx");
        // wget keeps a URL's query in the name of what it fetched, which was public.
        let is_fetched = added.starts_with(['?', '@']) && added.contains('=');
        (is_source && !is_fetched).then(|| (&name[..=dot + length], format == Some(Format::Text)))
    });
    originals.min_by_key(|(_, is_text)| *is_text)
}

fn has_media_type(extension: &str) -> bool {
    !extension.bytes().all(|byte| byte.is_ascii_digit())
        && !is_among(extension, &AMBIGUOUS_TYPES)
        && !mime_guess::from_ext(extension).is_empty()
}

fn evidence_for_unknown_type(extension: &str) -> Evidence<'static> {
    let is_like_markdown = extension.get(..2).is_some_and(|start| start.eq_ignore_ascii_case("md"));
    if is_like_markdown || extension.starts_with('~') || is_among(extension, &BACKUP_EXTENSIONS) {
        Evidence::FrontMatter
    } else {
        Evidence::Guard
    }
}

/// Whether adding this to a stem marks a copy, as ` copy`, ` (2)` and `.sync-conflict-…` do.
pub fn marks_a_copy(added: &str) -> bool {
    let Some(first_word) = words(added).next() else { return false };
    let is_number = added.starts_with([' ', '('])
        && words(added).all(|word| word.bytes().all(|byte| byte.is_ascii_digit()));
    // Sync programs put the name of a person or a computer before this word.
    let is_conflict = words(added).any(|word| is_among(word, &["conflict", "conflicted"]));

    let is_marker = is_among(first_word, &COPY_WORDS) || MERGE_WORDS.contains(&first_word);
    !added.starts_with(char::is_alphanumeric) && (is_marker || is_number || is_conflict)
}

/// Those of `names` that are named like a copy of one of the `originals`, which may be files of any
/// type, or folders.
pub fn named_like_copies<'n>(names: &[&'n str], originals: &[&str]) -> Vec<&'n str> {
    let mut sorted: Vec<_> = names.iter().map(|name| (without_prefix(name), *name)).collect();
    sorted.sort_unstable();

    let mut copies = Vec::new();
    for original in originals {
        let bare = without_prefix(original);
        let (stem, extension) = bare.split_at(bare.rfind('.').unwrap_or(bare.len()));
        let first = sorted.partition_point(|(bare_name, _)| *bare_name < stem);
        for &(bare_name, name) in &sorted[first..] {
            let Some(added) = bare_name.strip_prefix(stem) else { break };
            if name != *original && makes_a_copy(added, extension) {
                copies.push(name);
            }
        }
    }
    copies
}

/// Leaves out what programs put before a copy's name, as in `#a.md#` and `.a.md.swp`.
fn without_prefix(name: &str) -> &str {
    name.strip_prefix("Copy of ").unwrap_or(name).trim_start_matches(['.', '#', '~', '$', '_'])
}

/// Whether a stem followed by `added` names a copy of that stem followed by `extension`.
fn makes_a_copy(added: &str, extension: &str) -> bool {
    // Without an extension, nothing tells a longer name from one that has been added to.
    let extends_name = added.strip_prefix(extension).is_some_and(|rest| {
        words(rest).next().is_none()
            || (!extension.is_empty() && !rest.starts_with(char::is_alphanumeric))
    });
    extends_name || marks_a_copy(added.strip_suffix(extension).unwrap_or(added))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn whatever_is_added_to_a_sources_name_makes_a_copy() {
        let endings = ".bak|.BAK|.orig|.rej|.old|.org|.save.1|.swp|.1|.123|.~1~| copy| (1)|,v|.| |#|\
                       _old|.2031-01-02|.994a7ac5.partial|.filepart|.crdownload|___jb_tmp___|.mine|\
                       .r41|-7d9f3c1e-52b4-4c0a-9e61-0f2a8b6d4c13|.ann|.toml.bak| copy.toml|.pdf.x1";
        for original in ["a.md", "a.fr.HTML", "a.htm", "a.hbs", "a.markdown", "a.mdx", "é.txt.md"]
        {
            for ending in endings.split('|') {
                let name = format!("{original}{ending}");
                assert_eq!(evidence_needed(&name), Some(Evidence::Name(original)), "{name}");
            }
        }
    }

    #[test]
    fn a_name_that_ends_in_another_type_is_an_assets_or_a_pages() {
        let names = "notes.md.pdf page.html.png readme.md.zip jquery.html.js a.html.min.JS a.html.gz \
                     a.html.br a.md.sha256 a.html.twig example.md-logo.svg a.md.bak.md a.txt a.css \
                     a.txt.old.txt a.mdb";
        for name in names.split(' ') {
            assert_eq!(evidence_needed(name), None, "{name}");
        }
    }

    #[test]
    fn a_name_that_leaves_doubt_needs_more_evidence() {
        let cases = [
            ("a.md.txt", Evidence::Original("a.md")),
            ("a.html (1).TXT", Evidence::Original("a.html")),
            ("a.txt.bak", Evidence::Attributes("a.txt")),
            ("a.txt.toml.bak", Evidence::Name("a.txt")),
            ("a.mdx", Evidence::FrontMatter),
            ("a.bak", Evidence::FrontMatter),
            ("a.~md", Evidence::FrontMatter),
            ("a.Rmd", Evidence::Guard),
            ("LICENSE", Evidence::Guard),
            ("index.html?page=2", Evidence::Guard),
        ];
        for (name, evidence) in cases {
            assert_eq!(evidence_needed(name), Some(evidence), "{name}");
        }
    }

    #[test]
    fn a_copys_stem_is_told_from_a_longer_title() {
        let copies = " copy| copy 2| - Kopie| (1)| 2|.bak|_LOCAL_41| (Ann's conflicted copy)|\
                      .sync-conflict-20310102-030405-ABCDEFG";
        for added in copies.split('|') {
            assert!(marks_a_copy(added), "{added}");
        }
        for added in ["", "-2", "copy", "-local", "-of-old-trees", " 2 trees", ".de"] {
            assert!(!marks_a_copy(added), "{added}");
        }
    }

    #[test]
    fn the_copies_of_given_files_are_found_among_their_neighbours() {
        let copies = "k.md~|#k.md#|.k.md.swp|k.md.orig|k (1).md|k.bak|Copy of k.md|.env~|.env.bak";
        let others = "k.md|k.fr.md|k.png|keys.md|keys.md~|.env|env-notes.md|a.md";
        let names: Vec<_> = copies.split('|').chain(others.split('|')).collect();
        let mut found = named_like_copies(&names, &["k.md", ".env"]);
        let mut expected: Vec<_> = copies.split('|').collect();
        found.sort_unstable();
        expected.sort_unstable();
        assert_eq!(found, expected);
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn the_original_is_the_start_of_any_name(name in r"(\.|md|mdx|txt|toml|é|~| |\?|=|a){0,8}") {
            if let Some(
                Evidence::Name(original) | Evidence::Original(original) | Evidence::Attributes(original),
            ) = evidence_needed(&name)
            {
                prop_assert!(name.starts_with(original) && name != original);
            }
        }
    }
}
