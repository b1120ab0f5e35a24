//! Gives imported pages what they need to go on working: their old URLs, a layout, and links that
//! suit the folder they are in.

use std::collections::{BTreeMap, HashSet};

use rayon::prelude::*;

use super::files::Names;
use super::implied::Implied;
use super::tools::Tool;
use super::unpublished::Unpublished;
use super::{ImportRun, Report};
use crate::editing::{Edit, EditError, PageEdit, PendingEdits, Result};
use crate::live::Snapshot;
use crate::render::{has_match, is_frameset};
use crate::site::{
    Blobs, Fields, FileChanges, Format, MAX_SOURCE_BYTES, Node, Page, ReadError, Route, Site,
    address_key, body_of, is_complete_document, references, text, url,
};
use crate::transfer::Selectors;

/// At most this many documents are compared to suggest selectors.
const MAX_SAMPLE: usize = 200;

/// A page that the import has added or replaced.
struct ImportedPage<'a> {
    node: Node<'a>,
    page: &'a Page,
    /// The path of its file in the old site.
    old_name: &'a str,
}

/// How one page is to be adapted, and what the report should say about that.
struct Adaptation {
    edit: PageEdit,
    notes: Vec<String>,
}

/// Rewrites links that start at the top of the old site, which has become a folder of this one.
struct LinkPrefixer<'a> {
    site: &'a Site,
    /// The URL path of that folder. It is empty if the old site's top is this site's top.
    prefix: String,
    /// The keys of the old URLs that the pages are about to be given, which `site` lacks so far.
    pending_urls: HashSet<String>,
}

impl LinkPrefixer<'_> {
    /// Returns `link` with the prefix, if it then leads somewhere.
    fn prefixed(&self, link: &str) -> Option<String> {
        if self.prefix.is_empty() || !link.starts_with('/') {
            return None;
        }
        let prefixed = url::encode(&self.prefix) + link;
        let (path, _) = url::split_tail(&prefixed);
        let is_pending =
            url::decode(path).is_some_and(|path| self.pending_urls.contains(address_key(&path)));
        (is_pending || !matches!(self.site.route(path), Route::Missing)).then_some(prefixed)
    }
}

impl ImportRun<'_> {
    /// Returns the changes that adapt the imported files. `after` is the site with those files as
    /// they came, and `names` has the old name of each.
    pub(super) fn adapt(
        &self,
        after: &Snapshot,
        names: &Names,
        tool: &Tool,
        unpublished: &Unpublished,
        report: &mut Report,
    ) -> Result<FileChanges> {
        let site = &after.site;
        let mut pending = PendingEdits::new(self.repo, after, self.authorizer);
        let pages = editable_pages(site, names);
        self.progress.begin("Adapting", pages.len());

        // Links may lead to any page's old URL, so all of those are worked out first.
        let has_html = pages.iter().any(|imported| imported.page.format.is_html());
        let implied = pages
            .par_iter()
            .map(|imported| {
                let mut implied = self.implied_by_tool(imported, &pending, tool, has_html)?;
                implied.add_guards(&imported.node, imported.old_name, unpublished);
                Ok(implied)
            })
            .collect::<Result<Vec<_>>>()?;
        let old_urls = implied.iter().flat_map(|implied| &implied.addresses);
        let pending_urls = old_urls.map(|old_url| address_key(old_url).into()).collect();
        let prefixer = LinkPrefixer { site, prefix: self.prefix(), pending_urls };

        let adaptations = pages
            .par_iter()
            .zip(implied)
            .map(|(imported, implied)| self.adaptation(imported.page, implied, &prefixer))
            .collect::<Result<Vec<_>>>()?;
        apply_adaptations(&mut pending, &pages, adaptations, report);
        self.adapt_stylesheets(&mut pending, names, &prefixer)?;

        if self.options.selectors == Selectors::default() {
            report.suggested = self.suggest_selectors(&pages)?;
        }
        pending.finish()
    }

    /// What the old site's generator implied about a page, beyond what its files say.
    fn implied_by_tool(
        &self,
        imported: &ImportedPage<'_>,
        pending: &PendingEdits<'_>,
        tool: &Tool,
        has_html: bool,
    ) -> Result<Implied> {
        let ImportedPage { node, page, old_name } = imported;
        let attributes = match pending.stored(&page.path) {
            Ok(stored) => stored.merged(),
            // Attributes that cannot be parsed count as none. The report names such a page if it
            // needs an edit, because that edit fails in the same way.
            Err(EditError::Invalid(_)) => Fields::new(),
            Err(error) => return Err(error),
        };

        // A generator copies some files as they are, and renders the others.
        let mut was_copied = false;
        if attributes.is_empty() {
            let bytes = self.repo.read(page.blob, MAX_SOURCE_BYTES)?;
            was_copied = tool.served_unchanged(old_name, page.format, has_html, || bytes);
        }
        if was_copied && page.format.is_html() && !tool.has_renamed(old_name) {
            return Ok(Implied::default());
        }

        let mut implied = self.implied(node, &attributes, old_name, tool);
        // A Markdown file that was copied was served under its own name.
        if was_copied && page.format == Format::Markdown {
            let alias = format!("/{}", page.path.in_content().unwrap_or_default());
            implied.attributes.insert("aliases".into(), vec![alias].into());
        }
        Ok(implied)
    }

    fn adaptation(
        &self,
        page: &Page,
        implied: Implied,
        prefixer: &LinkPrefixer<'_>,
    ) -> Result<Adaptation> {
        self.progress.step();
        let old_body = self.read_body(page)?;

        let mut notes = implied.notes;
        let mut attributes = self.layout_attributes(page, &old_body, &mut notes);
        attributes.extend(implied.attributes);

        let new_body =
            references::in_text(&old_body, page.format, &mut |link| prefixer.prefixed(link));
        let body = (new_body != old_body).then_some(new_body);
        Ok(Adaptation { edit: PageEdit { attributes, body, ..PageEdit::default() }, notes })
    }

    /// The `layout`, `select` and `strip` that the import was asked to give, as far as they suit
    /// this page.
    fn layout_attributes(&self, page: &Page, body: &str, notes: &mut Vec<String>) -> Fields {
        let mut attributes = Fields::new();
        let is_document = page.format.is_html() && is_complete_document(body);
        if is_document && is_frameset(body) {
            return attributes;
        }

        if let Some(layout) = &self.options.layout {
            attributes.insert("layout".into(), layout.as_str().into());
        }
        if !is_document {
            return attributes;
        }

        let Selectors { select, strip } = &self.options.selectors;
        match select {
            Some(select) if has_match(body, select) => {
                attributes.insert("select".into(), select.as_str().into());
            }
            Some(select) => {
                notes.push(format!("Where there is no {select}, the whole body is used"));
                // Without `select`, a document goes into a layout only if it names one.
                attributes.entry("layout").or_insert("page".into());
            }
            None => {}
        }
        if let Some(strip) = strip {
            attributes.insert("strip".into(), strip.as_str().into());
        }
        attributes
    }

    fn adapt_stylesheets(
        &self,
        pending: &mut PendingEdits<'_>,
        names: &Names,
        prefixer: &LinkPrefixer<'_>,
    ) -> Result<()> {
        for path in names.keys().filter(|path| path.name().to_lowercase().ends_with(".css")) {
            let Some(entry) = prefixer.site.files().get(path) else { continue };
            let bytes = match self.repo.read(entry.id, MAX_SOURCE_BYTES) {
                Ok(bytes) => bytes,
                // A stylesheet that is too large to edit is imported as it is.
                Err(ReadError::TooLarge { .. }) => continue,
                Err(error) => return Err(error.into()),
            };
            let old = text::decode(&bytes).text;
            let new = references::in_stylesheet(&old, &mut |link| prefixer.prefixed(link));
            if new != old {
                pending.apply(path, &Edit::Text(new))?;
            }
        }
        Ok(())
    }

    /// Guesses `select` and `strip` from a sample that is spread evenly over the HTML documents.
    fn suggest_selectors(&self, pages: &[ImportedPage<'_>]) -> Result<Selectors> {
        let html_pages: Vec<_> =
            pages.iter().filter(|imported| imported.page.format.is_html()).collect();
        let step = html_pages.len().div_ceil(MAX_SAMPLE).max(1);

        // The documents are read one at a time, since together they may be large.
        let mut failure = None;
        let bodies = html_pages.iter().step_by(step).map_while(|imported| {
            self.read_body(imported.page).map_err(|error| failure = Some(error)).ok()
        });
        let selectors = Selectors::suggested_by(bodies.filter(|body| is_complete_document(body)));
        failure.map_or(Ok(selectors), Err)
    }

    fn read_body(&self, page: &Page) -> Result<String> {
        let (body, _) = body_of(&self.repo.read(page.blob, MAX_SOURCE_BYTES)?, page.format);
        Ok(body)
    }

    /// The path that comes before the old site's own URLs. It is empty at the top of the site.
    pub(super) fn prefix(&self) -> String {
        let address = self.start.site.address_of_folder(&self.options.into);
        if address.is_empty() { address } else { format!("/{address}") }
    }
}

/// The imported pages, except symbolic links and those whose attributes cannot be read.
fn editable_pages<'a>(site: &'a Site, names: &'a Names) -> Vec<ImportedPage<'a>> {
    let mut pages = Vec::new();
    for path in names.keys() {
        if let Some(node) = site.served(path)
            && let Some(page) = node.page()
            && !(node.is_through_link() || page.link.is_some() || page.is_unreadable())
            && let Some(old_name) = names.get(&page.path)
        {
            pages.push(ImportedPage { node, page, old_name });
        }
    }
    pages
}

/// Edits the pages, and reports each distinct note once, with the first page that it is about.
fn apply_adaptations(
    pending: &mut PendingEdits<'_>,
    pages: &[ImportedPage<'_>],
    adaptations: Vec<Adaptation>,
    report: &mut Report,
) {
    let mut pages_by_note = BTreeMap::<String, Vec<&str>>::new();
    for (imported, Adaptation { edit, notes }) in pages.iter().zip(adaptations) {
        for note in notes {
            pages_by_note.entry(note).or_default().push(imported.old_name);
        }
        let changes_something = edit.body.is_some() || !edit.attributes.is_empty();
        if changes_something
            && let Err(error) = pending.apply(&imported.page.path, &Edit::Page(edit))
        {
            report.notes.push(format!("{} is as it was: {error}", imported.old_name));
        }
    }

    for (note, old_names) in pages_by_note {
        match old_names.as_slice() {
            [] => {}
            [only] => report.notes.push(format!("{note}: {only}.")),
            [first, rest @ ..] => {
                report.notes.push(format!("{note}: {first} and {} more.", rest.len()));
            }
        }
    }
}
