//! What imported pages need to go on working: old addresses, links from the top, and a layout.

use std::sync::LazyLock;

use rayon::prelude::*;
use regex::{Captures, Regex};
use serde_json::Value;

use super::addresses::Old;
use super::files::Names;
use super::tools::Tool;
use super::{Job, Report};
use crate::editing::draft::Draft;
use crate::editing::{Edit, PageEdit, Result};
use crate::live::Snapshot;
use crate::render::{Selectors, has_match, is_frameset};
use crate::site::{
    Blobs, Fields, FileChanges, Format, MAX_SOURCE_BYTES, Node, Page, Route, Site, SitePath,
    address_key, body_of, is_complete_document, patch, references, text, url, values,
};

/// How many documents are compared to suggest selectors.
const SAMPLE: usize = 200;

/// Links in CSS, and in a `<meta>` that refreshes.
static IN_STYLES: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?i)(url\(\s*['"]?|@import\s+['"]|\d\s*;\s*url=)(/[^/'")\s][^'")\s]*)"#)
        .expect("the pattern is valid")
});

impl Job<'_> {
    /// `after` has the files as they came.
    pub(super) fn adapt(
        &self,
        after: &Snapshot,
        names: &Names,
        tool: &Tool,
        report: &mut Report,
    ) -> Result<FileChanges> {
        let (site, mut draft) = (&after.site, Draft::new(self.repo, after, &self.reader));
        let is_sound = |node: &Node<'_>| {
            !node.is_through_link()
                && node.page().is_some_and(|page| page.link.is_none() && !page.is_unreadable())
        };
        let nodes: Vec<_> =
            names.keys().filter_map(|path| site.served(path)).filter(is_sound).collect();
        let pages: Vec<_> = nodes.iter().filter_map(|node| Some((node, node.page()?))).collect();
        let has_html = pages.iter().any(|(_, page)| page.format.is_html());
        self.progress.begin("Adapting", pages.len());
        let plan = |(node, page): &(&Node<'_>, &Page)| {
            self.progress.step();
            let (body, mut notes) = (self.body(page), Vec::new());
            let mut attributes = self.look(page, &body, &mut notes);
            let own = draft.stored(&page.path).map(|stored| stored.merged()).unwrap_or_default();
            if !(own.is_empty() && page.format.is_html()) {
                attributes.extend(self.as_it_was(node, &own, &names[&page.path], tool, &mut notes));
            }
            // Among HTML files, a Markdown file was served under its own name.
            if has_html
                && matches!(tool, Tool::Plain)
                && page.format == Format::Markdown
                && own.is_empty()
            {
                attributes.insert(
                    "aliases".into(),
                    vec![format!("/{}", page.path.in_content().unwrap_or_default())].into(),
                );
            }
            let moved = references::in_text(&body, page.format, &mut |link| self.moved(site, link));
            let body = Some(self.with_moved_styles(site, &moved)).filter(|moved| *moved != body);
            (PageEdit { attributes, body, ..PageEdit::default() }, notes)
        };
        let plans: Vec<_> = pages.par_iter().map(plan).collect();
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
            if let Some(new) = Some(self.with_moved_styles(site, &old)).filter(|new| *new != old) {
                draft.apply(path, &Edit::Typed(new))?;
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

    fn body(&self, page: &Page) -> String {
        body_of(&self.repo.read(page.blob, MAX_SOURCE_BYTES).unwrap_or_default(), page.format).0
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

    /// The attributes that say what the other tool knew without them.
    fn as_it_was(
        &self,
        node: &Node<'_>,
        own: &Fields,
        name: &str,
        tool: &Tool,
        notes: &mut Vec<String>,
    ) -> Fields {
        let (site, has, mut attributes) = (node.site(), node.attributes(), Fields::new());
        let is_bundle = |folder: SitePath| {
            folder.join("index.md").is_ok_and(|index| {
                Some(&index) != node.page().map(|it| &it.path) && site.page_in(&index).is_some()
            })
        };
        let is_resource = node.page().is_some_and(|page| {
            !page.is_translation
                && page.path.ancestors().any(|it| it.in_content().is_some() && is_bundle(it))
        });
        if tool.hides(name, own, is_resource) && !has.disabled {
            attributes.insert("enabled".into(), false.into());
            notes.push("What the old site did not publish is hidden, with all below it".into());
        }
        // Hugo reads an alias with no slash before it from the page's folder.
        if matches!(tool, Tool::Hugo(_)) && has.aliases.iter().any(|alias| !alias.starts_with('/'))
        {
            let beside = format!("/{}", node.place().trim_end_matches('/'));
            attributes.insert(
                "aliases".into(),
                has.aliases.iter().map(|alias| url::resolve(&beside, alias)).collect(),
            );
        }
        let is_to_come = |date: &jiff::Timestamp| {
            *date > self.reader.now && has.publish_at.is_none() && tool.waits_for_dates()
        };
        attributes.extend(
            has.date.filter(is_to_come).map(|date| ("publish_at".into(), date.to_string().into())),
        );
        if has.placement.url.is_some()
            || node.is_top()
            || node.page().is_some_and(|page| page.is_translation)
        {
            return attributes;
        }
        // An address has the day as it was written, whatever the site's time zone.
        let written = patch::value_of(own, "date")
            .and_then(|date| values::text(&date).ok()?.get(..10)?.parse().ok());
        let date = written.or(has
            .date
            .or(has.publish_at)
            .map(|date| site.settings().timezone.to_datetime(date).date()));
        let mut addresses =
            Old { name, attributes: own, date }.addresses(tool).unwrap_or_else(|part| {
                notes.push(format!(
                    "The old address is lost where `{part}` in its pattern could not be filled in"
                ));
                Vec::new()
            });
        addresses =
            addresses.into_iter().map(|address| format!("{}/{address}", self.prefix())).collect();
        addresses.dedup();
        let leads_here = |address: &str| {
            site.page_at(&url::encode(address)).is_some_and(|it| it.place() == node.place())
        };
        addresses.retain(|address| !(leads_here(address) || address_key(address).is_empty()));
        match (tool, addresses.first()) {
            (_, None) => {}
            (Tool::Markdown, _) => {
                _ = attributes
                    .insert("aliases".into(), Value::from([&has.aliases[..], &addresses].concat()))
            }
            (_, Some(address)) => _ = attributes.insert("url".into(), address.as_str().into()),
        }
        attributes
    }

    /// What comes before the imported site's own addresses.
    fn prefix(&self) -> String {
        self.asked.into.in_content().map(|folder| format!("/{folder}")).unwrap_or_default()
    }

    /// A link from the top of the imported site, which is a folder now.
    fn moved(&self, site: &Site, link: &str) -> Option<String> {
        let prefix =
            Some(self.prefix()).filter(|prefix| !prefix.is_empty() && link.starts_with('/'))?;
        let moved = url::encode(&prefix) + link;
        (!matches!(site.route(url::split_tail(&moved).0), Route::Missing)).then_some(moved)
    }

    fn with_moved_styles(&self, site: &Site, text: &str) -> String {
        let moved = |found: &Captures<'_>| {
            format!("{}{}", &found[1], self.moved(site, &found[2]).as_deref().unwrap_or(&found[2]))
        };
        IN_STYLES.replace_all(text, moved).into_owned()
    }
}
