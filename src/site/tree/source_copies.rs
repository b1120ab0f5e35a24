//! Keeps copies of pages' sources from being served as assets, and reports copies of hidden pages.

use std::ops::Bound;

use imbl::OrdMap;

use super::folder::{Folder, INDEX, Name};
use crate::site::path::copies::{self, Evidence};
use crate::site::path::names;
use crate::site::{
    BlobId, Blobs, Format, MAX_SOURCE_BYTES, Page, Problem, ReadError, Site, SitePath, text,
};

/// A file of an unknown type is not searched for a guard if it is larger than this. A site may have
/// many such files, and they are seldom pages.
const MAX_UNKNOWN_TYPE_BYTES: u64 = 256 << 10;
/// How far into a file the opening of front matter is looked for.
const OPENING_BYTES: usize = 1024;

/// One file's bytes, so that parsing them takes no second read, which could fail.
struct AlreadyRead(Vec<u8>);

impl Blobs for AlreadyRead {
    fn read(&self, _: BlobId, _: u64) -> Result<Vec<u8>, ReadError> {
        Ok(self.0.clone())
    }
}

impl Site {
    /// If the ordinary file at `path` is a page's source under a name that is not a page's, the
    /// warning that says why it is not served.
    pub(super) fn source_copy_at(
        &self,
        path: &SitePath,
        blob: BlobId,
        blobs: &dyn Blobs,
    ) -> Option<Problem> {
        let evidence = copies::evidence_needed(path.name())?;
        let is_copy_by_name = matches!(evidence, Evidence::Name(_));
        // A name that is never served needs no closer look, and a hidden folder no warnings.
        let in_content = path.in_content()?;
        let folder = in_content.strip_suffix(path.name())?;
        if !names::can_be_served(if is_copy_by_name { folder } else { in_content }) {
            return None;
        }

        let reason = if is_copy_by_name || self.original_beside(path).is_some() {
            "its name is that of a copy of a page's source or attributes. Delete it, or rename it \
             without the page's extension to offer it as a download"
                .to_owned()
        } else {
            match self.has_telling_front_matter(path, blob, &evidence, blobs) {
                Ok(false) | Err(ReadError::TooLarge { .. }) => return None,
                Ok(true) => "it has a page's front matter, but not a page's extension. Rename it \
                             to end in .md, or put it in a zip to offer it as a download"
                    .to_owned(),
                Err(error) => format!("it may be a page's source, and {error}"),
            }
        };
        Some(Problem::warning(path, 1, format!("this is not served: {reason}")))
    }

    /// The page's file that `path` is a copy of, where only that page's presence shows it to be
    /// one.
    pub(super) fn original_beside(&self, path: &SitePath) -> Option<SitePath> {
        let beside = |name: &str| {
            path.parent()?.join(name).ok().filter(|original| self.files.contains_key(original))
        };
        match copies::evidence_needed(path.name())? {
            Evidence::Original(name) => beside(name),
            Evidence::Attributes(name) => {
                beside(name).filter(|original| self.attribute_file(original).is_some())
            }
            Evidence::Name(_) | Evidence::FrontMatter | Evidence::Guard => None,
        }
    }

    /// Whether the file has the front matter that `evidence` asks for.
    fn has_telling_front_matter(
        &self,
        path: &SitePath,
        blob: BlobId,
        evidence: &Evidence<'_>,
        blobs: &dyn Blobs,
    ) -> Result<bool, ReadError> {
        let limit = match evidence {
            Evidence::Attributes(_) | Evidence::FrontMatter => MAX_SOURCE_BYTES,
            Evidence::Guard => MAX_UNKNOWN_TYPE_BYTES,
            // A text file with front matter is a page, which its own attributes hide.
            Evidence::Name(_) | Evidence::Original(_) => return Ok(false),
        };

        // Decoding all of a binary file would be slow.
        let bytes = blobs.read(blob, limit)?;
        let opening = text::decode(&bytes[..bytes.len().min(OPENING_BYTES)]).text;
        if !opening.contains("---") && !opening.contains("+++") {
            return Ok(false);
        }

        let unread = Page::unread(path, blob, Format::Text);
        let page = Page::read(unread, None, &AlreadyRead(bytes), &self.settings.timezone);
        Ok(page.is_some_and(|page| *evidence != Evidence::Guard || page.attributes.guard()))
    }
}

/// Warns about each page or asset in `folder` that is named after a hidden page there, but is not
/// hidden with it: `a copy.html`, which `a.html.toml` does not describe, or `a.md.pdf`.
pub(super) fn unhidden_copies(folder: &Folder) -> Vec<Problem> {
    let is_hidden = |page: &Page| page.attributes.guard() || page.is_unreadable();
    let mut problems = Vec::new();

    // What hides an index hides all of its folder.
    for (stem, candidates) in folder.pages.iter().filter(|(stem, _)| &***stem != INDEX) {
        let Some(original) = candidates.first().filter(|page| is_hidden(page)) else { continue };
        let extension = original.path.name().rsplit('.').next().unwrap_or_default();
        let has_extension =
            |added: &str| added.starts_with('.') && added.split('.').nth(1) == Some(extension);

        let pages = named_after(&folder.pages, stem)
            .filter(|(added, _)| has_extension(added) || copies::marks_a_copy(added))
            .map(|(_, page)| page)
            .chain(folder.candidates(&format!("Copy of {stem}")).first())
            .filter(|page| !is_hidden(page));
        let assets = named_after(&folder.assets, stem).filter(|(added, _)| {
            has_extension(added) || (added.starts_with('.') && copies::marks_a_copy(added))
        });

        for copy in pages.map(|page| &page.path).chain(assets.map(|(_, asset)| &asset.path)) {
            let message = format!(
                "this is named like a copy of {}, but is not hidden with it: delete it, or move it \
                 into the folder {stem}/",
                original.path.name()
            );
            problems.push(Problem::warning(copy, 1, message));
        }
    }
    problems
}

/// The first candidate for each name that starts with `stem`, with the rest of that name.
fn named_after<'f, T>(
    candidates: &'f OrdMap<Name, Vec<T>>,
    stem: &'f str,
) -> impl Iterator<Item = (&'f str, &'f T)> {
    let later = candidates.range::<_, str>((Bound::Excluded(stem), Bound::Unbounded));
    later.map_while(move |(name, candidates)| Some((name.strip_prefix(stem)?, candidates.first()?)))
}

#[cfg(test)]
mod tests {
    use crate::site::{BlobId, Blobs, FileChanges, ReadError, Site};
    use crate::testing::{MemoryBlobs, path, site_with};

    const DRAFT: &str = "---\ndraft: true\n---\nText";
    const TITLED: &str = "---\ntitle: A\n---\nText";

    fn reported(site: &Site) -> Vec<&str> {
        let mut names: Vec<_> = site.problems().map(|problem| problem.path.name()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    #[test]
    fn a_source_is_told_by_its_name_or_its_front_matter() {
        let cases = [
            ("a.md.bak", "Text", false),
            ("a.md~", "Text", false),
            (".a.md.swp", "Text", false),
            ("a.ratings/1.md.orig", "---\nscore: 5\n---\n", false),
            ("a.mdx", TITLED, false),
            ("a.mdx", "Text", true),
            ("a.bak", TITLED, false),
            ("a.bak", "Text\n---\n", true),
            ("a.txt.1", TITLED, false),
            ("a.txt.1", "Text", true),
            ("a.Rmd", DRAFT, false),
            ("a.Rmd", TITLED, true),
            ("a", DRAFT, false),
            ("a.yml.sample", "---\nname: a\n", true),
            ("a.yml", DRAFT, true),
            ("a.md.txt", "Text", true),
        ];
        for (name, text, is_served) in cases {
            let file = format!("content/{name}");
            let site = site_with("", &[(&file, text)]);
            assert_eq!(site.serves_file(&path(&file)), is_served, "{name}: {text}");
            assert_eq!(site.problems().count(), usize::from(!is_served), "{name}: {text}");
        }
        assert!(reported(&site_with("", &[("content/.history/a.md.1", "")])).is_empty());
    }

    #[test]
    fn a_text_file_is_a_copy_for_as_long_as_its_page_is_beside_it() {
        for (copy, sign) in [("a.md.txt", "a.md"), ("b.txt.bak", "b.txt.toml")] {
            let copy = format!("content/{copy}");
            let sign = format!("content/{sign}");
            let mut blobs = MemoryBlobs::default();
            let first = blobs.add(&[(&copy, "Text"), ("content/b.txt", "Text")]);
            let added = blobs.add(&[(&sign, "")]);
            let removed = FileChanges::from([(path(&sign), None)]);

            let mut site = Site::default();
            for (changes, is_served) in [(first, true), (added, false), (removed, true)] {
                site = site.with_changes(&changes, site.settings().clone(), &blobs);
                assert_eq!(site.serves_file(&path(&copy)), is_served, "{copy}");
                assert_eq!(reported(&site).is_empty(), is_served, "{copy}");

                let bundle = site.bundle(&path(&sign).owning_page()).paths();
                assert_eq!(bundle.contains(&path(&copy)), !is_served, "{copy}");
            }
        }
    }

    #[test]
    fn a_file_that_may_be_a_source_is_not_served_if_it_cannot_be_read() {
        struct Broken;
        impl Blobs for Broken {
            fn read(&self, _: BlobId, _: u64) -> Result<Vec<u8>, ReadError> {
                Err(ReadError::Failed("the disk is gone".into()))
            }
        }

        let changes = MemoryBlobs::default().add(&[("content/a.mdx", "")]);
        let site = Site::default().with_changes(&changes, Default::default(), &Broken);
        assert!(!site.serves_file(&path("content/a.mdx")));
        assert!(site.problems().any(|problem| problem.message.contains("the disk is gone")));
    }

    #[test]
    fn a_served_copy_of_a_hidden_page_is_reported() {
        let files = [
            ("content/wip.html", ""),
            ("content/wip.html.toml", "draft = true"),
            ("content/wip (conflicted copy).html", ""),
            ("content/Copy of wip.html", ""),
            ("content/wip.html.pdf", ""),
            ("content/wip.bak", ""),
            ("content/wip copy.html", DRAFT),
            ("content/wip-list.html", ""),
            ("content/wip-old.png", ""),
            ("content/open.html", ""),
            ("content/open copy.html", ""),
        ];
        assert_eq!(
            reported(&site_with("", &files)),
            ["Copy of wip.html", "wip (conflicted copy).html", "wip.bak", "wip.html.pdf"]
        );
    }
}
