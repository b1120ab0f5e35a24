//! What imported pages need to go on working: old addresses, links from the top, and a layout.

use std::collections::HashSet;

use rayon::prelude::*;

use super::files::Names;
use super::implied::Implied;
use super::tools::Tool;
use super::{ImportRun, Report};
use crate::editing::{Draft, Edit, PageEdit, Result};
use crate::live::Snapshot;
use crate::render::{has_match, is_frameset};
use crate::site::{
    Blobs, Fields, FileChanges, Format, MAX_SOURCE_BYTES, Node, Page, Route, Site, SitePath,
    address_key, body_of, is_complete_document, references, text, url,
};
use crate::transfer::Selectors;

/// How many documents are compared to suggest selectors.
const SAMPLE: usize = 200;

/// Rewrites links from the top of the imported site, which is a folder now.
struct Mover<'a> {
    site: &'a Site,
    prefix: String,
    /// The keys of the addresses that the pages are about to be given.
    promised: HashSet<String>,
}

impl Mover<'_> {
    fn link(&self, link: &str) -> Option<String> {
        if self.prefix.is_empty() || !link.starts_with('/') {
            return None;
        }
        let moved = url::encode(&self.prefix) + link;
        let path = url::split_tail(&moved).0;
        let is_promised =
            url::decode(path).is_some_and(|it| self.promised.contains(address_key(&it)));
        (is_promised || !matches!(self.site.route(path), Route::Missing)).then_some(moved)
    }
}

impl ImportRun<'_> {
    /// `after` has the files as they came.
    pub(super) fn adapt(
        &self,
        after: &Snapshot,
        names: &Names,
        tool: &Tool,
        report: &mut Report,
    ) -> Result<FileChanges> {
        let (site, mut draft) = (&after.site, Draft::new(self.repo, after, self.authorizer));
        let is_sound = |node: &Node<'_>| {
            !node.is_through_link()
                && node.page().is_some_and(|page| page.link.is_none() && !page.is_unreadable())
        };
        let nodes: Vec<_> =
            names.keys().filter_map(|path| site.served(path)).filter(is_sound).collect();
        let pages: Vec<_> = nodes.iter().filter_map(|node| Some((node, node.page()?))).collect();
        let has_html = pages.iter().any(|(_, page)| page.format.is_html());
        self.progress.begin("Adapting", pages.len());
        let imply = |(node, page): &(&Node<'_>, &Page)| {
            let own = draft.stored(&page.path).map(|stored| stored.merged()).unwrap_or_default();
            let name = &names[&page.path];
            let was_copied =
                own.is_empty() && tool.copied(name, page.format, has_html, || self.bytes(page));
            if was_copied && page.format.is_html() && !tool.has_renamed(name) {
                return Implied::default();
            }
            let mut implied = self.implied(node, &own, name, tool);
            // A Markdown file that nothing rendered was served under its own name.
            if was_copied && page.format == Format::Markdown {
                let alias = format!("/{}", page.path.in_content().unwrap_or_default());
                implied.attributes.insert("aliases".into(), vec![alias].into());
            }
            implied
        };
        let implied: Vec<_> = pages.par_iter().map(imply).collect();
        let promised = implied.iter().flat_map(|it| &it.addresses).map(|it| address_key(it).into());
        let mover = Mover { site, prefix: self.prefix(), promised: promised.collect() };
        let plan = |((_, page), implied): (&(&Node<'_>, &Page), Implied)| {
            self.progress.step();
            let (body, mut notes) = (self.body(page), implied.notes);
            let mut attributes = self.look(page, &body, &mut notes);
            attributes.extend(implied.attributes);
            let moved = references::in_text(&body, page.format, &mut |link| mover.link(link));
            let body = Some(moved).filter(|moved| *moved != body);
            (PageEdit { attributes, body, ..PageEdit::default() }, notes)
        };
        let plans: Vec<_> = pages.par_iter().zip(implied).map(plan).collect();
        let mut notes = std::collections::BTreeMap::<String, (usize, &str)>::new();
        for ((_, page), (edit, own)) in pages.iter().zip(plans) {
            own.into_iter()
                .for_each(|note| notes.entry(note).or_insert((0, &names[&page.path])).0 += 1);
            if (edit.body.is_some() || !edit.attributes.is_empty())
                && let Err(error) = draft.apply(&page.path, &Edit::Page(edit))
            {
                report.notes.push(format!("{} is as it was: {error}", names[&page.path]));
            }
        }
        report.notes.extend(notes.into_iter().map(|(note, (count, first))| match count {
            1 => format!("{note}: {first}."),
            _ => format!("{note}: {first} and {} more.", count - 1),
        }));
        let is_css = |path: &&SitePath| path.name().to_lowercase().ends_with(".css");
        for (path, entry) in
            names.keys().filter(is_css).filter_map(|path| site.files().get_key_value(path))
        {
            let bytes = self.repo.read(entry.id, MAX_SOURCE_BYTES).unwrap_or_default();
            let old = text::decode(&bytes).text;
            let new = references::in_stylesheet(&old, &mut |link| mover.link(link));
            if new != old {
                draft.apply(path, &Edit::Text(new))?;
            }
        }
        if self.asked.selectors == Selectors::default() {
            let html: Vec<_> = pages.iter().filter(|(_, page)| page.format.is_html()).collect();
            let sample = html
                .iter()
                .step_by(html.len().div_ceil(SAMPLE).max(1))
                .map(|(_, page)| self.body(page));
            report.suggested =
                Selectors::suggested_by(sample.filter(|html| is_complete_document(html)));
        }
        draft.finish()
    }

    fn bytes(&self, page: &Page) -> Vec<u8> {
        self.repo.read(page.blob, MAX_SOURCE_BYTES).unwrap_or_default()
    }

    fn body(&self, page: &Page) -> String {
        body_of(&self.bytes(page), page.format).0
    }

    fn look(&self, page: &Page, body: &str, notes: &mut Vec<String>) -> Fields {
        let Selectors { select, strip } = &self.asked.selectors;
        let is_document = page.format.is_html() && is_complete_document(body);
        if is_document && is_frameset(body) {
            return Fields::new();
        }
        let mut select = select.as_ref().filter(|_| is_document);
        let layout = self.asked.layout.clone();
        let missed = select.take_if(|selector| !has_match(body, selector));
        notes.extend(
            missed.map(|selector| format!("Where there is no {selector}, the whole body is used")),
        );
        let layout = layout.or(missed.map(|_| "page".to_owned()));
        let all = [
            ("layout", layout),
            ("select", select.cloned()),
            ("strip", strip.clone().filter(|_| is_document)),
        ];
        all.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into()))).collect()
    }

    /// What comes before the imported site's own addresses.
    pub(super) fn prefix(&self) -> String {
        let address = self.start.site.address_of_folder(&self.asked.into);
        if address.is_empty() { address } else { format!("/{address}") }
    }
}
