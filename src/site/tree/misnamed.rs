//! Hides a page whose guard is in a file that is nearly named as its attribute file is.

use crate::site::attributes::guards::{Attempt, Wording};
use crate::site::source::fields;
use crate::site::source::front_matter::Syntax;
use crate::site::{Blobs, Format, Page, Problem, ReadError, Site, SitePath, keys, text};

/// A larger file is data, and not a page's attributes.
const MAX_BYTES: u64 = 64 << 10;
const DATA_EXTENSIONS: [&str; 4] = ["toml", "yaml", "yml", "json"];

/// What a name such as `a.toml`, `a.md.yaml` or `a.md.toml.txt` says about the page `a`.
struct Named<'p> {
    /// The page's path without its extension.
    stem: &'p str,
    /// Whether the name has a page's extension in it, as no ordinary file of data does.
    has_page_extension: bool,
}

impl<'p> Named<'p> {
    fn by(path: &'p SitePath) -> Option<Self> {
        // Notepad adds `.txt` to any name.
        let name = match Format::split(path.as_str()) {
            Some((name, Format::Text)) => name,
            _ => path.as_str(),
        };
        let (rest, extension) = name.rsplit_once('.')?;
        let extension = DATA_EXTENSIONS.iter().find(|it| extension.eq_ignore_ascii_case(it))?;
        match Format::split(rest) {
            Some((stem, _)) => Some(Self { stem, has_page_extension: true }),
            None => {
                (*extension == "toml").then_some(Self { stem: rest, has_page_extension: false })
            }
        }
    }
}

impl Site {
    /// The pages that must be read again when `changed` does, because it may be a misnamed
    /// attribute file of theirs, or may decide whether another file is one.
    pub(super) fn pages_named_like(&self, changed: &SitePath) -> Vec<SitePath> {
        let stem = Named::by(changed).map(|named| named.stem).or_else(|| {
            let (stem, _) = Format::split(changed.as_str())?;
            self.files_with_prefix(&format!("{changed}.")).next().map(|_| stem)
        });
        let Some(stem) = stem else { return Vec::new() };

        let has_stem =
            |path: &&SitePath| Format::split(path.as_str()).is_some_and(|it| it.0 == stem);
        self.files_with_prefix(&format!("{stem}.")).filter(has_stem).cloned().collect()
    }

    /// Gives `page` an error for each misnamed attribute file that would hide it.
    pub(super) fn with_misnamed_guards(&self, mut page: Page, blobs: &dyn Blobs) -> Page {
        let Some((stem, _)) = Format::split(page.path.as_str()) else { return page };
        for path in self.files_with_prefix(&format!("{stem}.")) {
            let Some(named) = Named::by(path).filter(|named| named.stem == stem) else { continue };
            let is_in_use = path.described_page().is_some_and(|it| self.files.contains_key(&it));
            let Some(file) = self.files.get(path).filter(|it| it.is_regular() && !is_in_use) else {
                continue;
            };

            match blobs.read(file.id, MAX_BYTES) {
                Ok(bytes) => {
                    let source = text::decode_lines(&bytes);
                    page.problems.extend(guard_in(&source, &named).map(|(line, attempt)| {
                        let name = page.path.name();
                        let written = attempt.written(Syntax::Toml);
                        let message = format!(
                            "this is not the attribute file of {name}: put `{written}` in \
                             {name}.toml instead, or give this file another name"
                        );
                        Problem::error(path, line, message)
                    }));
                }
                Err(ReadError::TooLarge { .. }) => {}
                Err(error) => page.problems.push(Problem::error(path, 1, error)),
            }
        }
        page
    }
}

/// The first guard at the top level of `source`, and its line.
fn guard_in(source: &str, named: &Named<'_>) -> Option<(usize, Attempt)> {
    let parsed =
        fields::parse(source, Syntax::Toml).or_else(|_| fields::parse(source, Syntax::Yaml));
    let Ok(parsed) = parsed else {
        let guard = |line| Attempt::on_line(line, "").filter(Attempt::is_plain);
        let mut lines = (1..).zip(source.lines()).filter(|_| named.has_page_extension);
        return lines.find_map(|(number, line)| Some((number, guard(line)?)));
    };

    // `dns.toml` beside `dns.md` may be a download, with `zones` of its own.
    let is_attributes =
        named.has_page_extension || parsed.keys().all(|key| keys::known(key).is_some());
    parsed.iter().find_map(|(key, value)| {
        let attempt = Attempt::of(key, value).filter(Attempt::is_plain)?;
        let is_meant = is_attributes || attempt.wording() == Wording::Unmistakable;
        is_meant.then(|| (fields::line_of(source, key), attempt))
    })
}

#[cfg(test)]
mod tests {
    use crate::site::{FileChanges, Site};
    use crate::testing::{MemoryBlobs, path, site_with};

    fn is_hidden(site: &Site) -> bool {
        site.page_in(&path("content/a.md")).unwrap().is_unreadable()
    }

    #[test]
    fn a_misnamed_file_hides_the_page_if_it_has_a_guard() {
        for (name, text, hides) in [
            ("a.toml", "title = 'A'\nzones = ['staff']", true),
            ("a.toml", "price = 1\ndraft = true", true),
            ("a.md.yaml", "---\ndraft: true\n---\n", true),
            ("a.md.json", "{\"enabled\": false}", true),
            ("a.md.toml.txt", "zones = ['staff']", true),
            ("a.html.toml", "draft = true", true),
            ("a.toml", "title = 'A'", false),
            ("a.toml", "port = 53\nzones = ['example.org']", false),
            ("a.yaml", "draft: true", false),
            ("a.b.toml", "draft = true", false),
        ] {
            let site = site_with("", &[("content/a.md", ""), (&format!("content/{name}"), text)]);
            assert_eq!(is_hidden(&site), hides, "{name}: {text}");
        }
    }

    #[test]
    fn the_page_follows_changes_to_the_files_beside_it() {
        let mut blobs = MemoryBlobs::default();
        let mut site = Site::default();
        let removal = |name| FileChanges::from_iter([(path(name), None)]);
        for (changes, hides) in [
            (blobs.add(&[("content/a.md", "")]), false),
            (blobs.add(&[("content/a.hbs.toml", "draft = true")]), true),
            (blobs.add(&[("content/a.hbs", "")]), false),
            (removal("content/a.hbs"), true),
            (removal("content/a.hbs.toml"), false),
        ] {
            site = site.with_changes(&changes, site.settings().clone(), &blobs);
            assert_eq!(is_hidden(&site), hides, "{changes:?}");
        }
    }
}
